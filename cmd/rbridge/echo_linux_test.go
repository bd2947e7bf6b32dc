package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// echo sends numbered UDP datagrams to a guest and back, each when the last has
// returned and none twice, so that the loss of one frame stops it.
type echo struct {
	t       *testing.T
	rounds  atomic.Uint64
	stopped atomic.Bool
	done    chan error
}

func startEcho(t *testing.T, from, to *bintest.Guest, address string) *echo {
	t.Helper()
	var near, far *net.UDPConn
	var err error
	to.Do(func() { far, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(address)}) })
	must.Succeed(t, err)
	from.Do(func() { near, err = net.DialUDP("udp", nil, far.LocalAddr().(*net.UDPAddr)) })
	must.Succeed(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })

	e := &echo{t: t, done: make(chan error, 1)}
	go func() { e.done <- e.run(near, far) }()
	e.proceed()
	return e
}

func (e *echo) run(near, far *net.UDPConn) error {
	sent, got := make([]byte, 1400), make([]byte, 1400)
	for !e.stopped.Load() {
		round, deadline := e.rounds.Add(1), time.Now().Add(must.Patience/2)
		binary.BigEndian.PutUint64(sent, round)
		_, _ = near.SetDeadline(deadline), far.SetDeadline(deadline)
		// A failed write shows as a failed read.
		_, _ = near.Write(sent)
		n, asker, err := far.ReadFromUDP(got)
		if err == nil {
			_, _ = far.WriteToUDP(got[:n], asker)
			n, err = near.Read(got)
		}
		if err != nil {
			return fmt.Errorf("datagram %d is lost: %w", round, err)
		}
		if !bytes.Equal(got[:n], sent) {
			return fmt.Errorf("datagram %d came back changed", round)
		}
	}
	return nil
}

// proceed waits for some more datagrams to return.
func (e *echo) proceed() {
	e.t.Helper()
	goal := e.rounds.Load() + 20
	must.Eventually(e.t, "datagrams to return", func() bool {
		if len(e.done) > 0 {
			e.t.Fatal(<-e.done)
		}
		return e.rounds.Load() > goal
	})
}

func (e *echo) stop() {
	e.t.Helper()
	e.stopped.Store(true)
	must.Succeed(e.t, <-e.done)
}
