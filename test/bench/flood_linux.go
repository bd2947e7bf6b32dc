package main

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
)

// The members of a network with [floodSeats]. The two ends come before them.
const (
	flooder = iota + 2
	streamer
	firstListener
)

// floodSeats puts the two ends in a VLAN of their own. In the other, a flooder and
// a streamer are across the tunnel from some listeners.
func floodSeats(listeners int) []seat {
	return append([]seat{{0, 2}, {1, 2}, {0, 1}, {0, 1}}, slices.Repeat([]seat{{1, 1}}, listeners)...)
}

// repeat calls f again and again in the background, until stop is called or the trial ends.
func (n *network) repeat(f func()) (stop func()) {
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for !stopped.Load() {
			f()
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	n.t.Cleanup(stop)
	return stop
}

// flood has the flooder send small broadcasts as fast as it can.
func (n *network) flood() (stop func()) {
	m := n.members[flooder]
	socket, frame := n.openPackets(m, experimental), smallFrame(ether.Broadcast, m.MAC)
	return n.repeat(func() { socket.send(frame) })
}

// bystand pings between the two ends, from the start of a flood.
func (n *network) bystand() (percentLost, longestMilliseconds float64) {
	const pause = 10 * time.Millisecond
	count := int(n.length / pause)
	var times []float64
	defer n.flood()()
	n.timed(func() { times = n.ping(count, pause) })
	return 100 * float64(count-len(times)) / float64(count), slices.Max(times)
}

func bystanderLoss(n *network) float64 {
	lost, _ := n.bystand()
	return lost
}

func bystanderMilliseconds(n *network) float64 {
	_, longest := n.bystand()
	return longest
}

// streamed is the other Ethertype for experiments.
const streamed ether.Type = 0x88b6

// stream sends multicast at an even rate, and returns the percentage of copies
// that the listeners didn't read.
func (n *network) stream(size, perSecond int) float64 {
	var heard atomic.Int64
	listeners := n.members[firstListener:]
	for _, m := range listeners {
		socket := n.openPackets(m, streamed)
		n.must(unix.SetsockoptInt(socket.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20))
		defer n.repeat(func() {
			if socket.await(func([]byte) bool { return true }) {
				heard.Add(1)
			}
		})()
	}

	m, sent := n.members[streamer], 0
	header := ether.Header{Dst: ether.MAC{0x01, 0, 0x5e, 1, 1, 1}, Src: m.MAC, Type: streamed}
	socket, frame := n.openPackets(m, streamed), append(header.Append(nil), make([]byte, size)...)
	n.timed(func() {
		start := time.Now()
		during(n.length, func() {
			for due := int(time.Since(start).Seconds() * float64(perSecond)); sent < due; sent++ {
				socket.send(frame)
			}
			time.Sleep(time.Millisecond)
		})
	})
	for before := int64(-1); before != heard.Load(); time.Sleep(5 * replyTimeout) {
		before = heard.Load()
	}
	return 100 * (1 - float64(heard.Load())/float64(sent*len(listeners)))
}

func streamLoss(n *network) float64 {
	const size, bitsPerSecond = 1300, 100_000_000
	return n.stream(size, bitsPerSecond/8/size)
}

func streamLossInFlood(n *network) float64 {
	defer n.flood()()
	return streamLoss(n)
}
