package main

import (
	"errors"
	"net"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

const (
	manyConnections = 10_000
	// mostMegabytes ends the filling of a switch that would take all of the machine's memory.
	mostMegabytes = 2000
)

// connections are the guest's ends of many, to the echo server.
type connections struct {
	n     *network
	conns []*net.TCPConn
}

// openMany returns connections that have each had 4 kB echoed.
func (n *network) openMany() *connections {
	// With the defaults, the kernel's own buffers would fill the whole machine's tcp_mem.
	n.tuneAll("net/ipv4/tcp_rmem", "4096 16384 16384")
	n.tuneAll("net/ipv4/tcp_wmem", "4096 16384 16384")
	c, address := &connections{n: n}, n.startEcho()
	n.t.Cleanup(c.close)
	n.members[0].Do(func() {
		for range manyConnections {
			c.conns = append(c.conns, n.exchange(address, 4000))
		}
	})
	return c
}

// close resets the connections that have unread data.
func (c *connections) close() {
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.conns = nil
}

// stall writes and never reads, until the echoes have filled the way back and the server
// has stopped reading too. It takes a few connections at a time: all at once would
// overflow the port's queue, and spend minutes in TCP's backoff.
func (c *connections) stall() {
	const group = 100
	for conns := range slices.Chunk(c.conns, group) {
		c.fill(conns, 0)
	}
	c.fill(c.conns, 2*time.Second)
}

// fill returns when all of some connections have been stalled for a time.
func (c *connections) fill(conns []*net.TCPConn, quiet time.Duration) {
	deadline := time.Now().Add(2 * must.Patience)
	for moved := time.Now(); ; time.Sleep(time.Millisecond + quiet/20) {
		moving := 0
		for _, conn := range conns {
			raw, err := conn.SyscallConn()
			c.n.must(err)
			c.n.must(raw.Control(func(fd uintptr) {
				if !c.push(int(fd)) {
					moving, moved = moving+1, time.Now()
				}
			}))
		}
		if moving == 0 && time.Since(moved) >= quiet {
			return
		}
		if size := c.n.residentBytes(c.n.processes[0].PID()) / 1e6; size > mostMegabytes || time.Now().After(deadline) {
			c.n.t.Fatalf("%d connections of %d haven't stalled, with the switch at %d MB", moving, len(conns), size)
		}
	}
}

var filler [16 << 10]byte

// push writes what a socket takes at once. A stalled one takes nothing, and has an unread
// echo. Its window is closed or its segments are refused again and again: one loss is no stall.
func (c *connections) push(fd int) (stalled bool) {
	if _, err := unix.Write(fd, filler[:]); !errors.Is(err, unix.EAGAIN) {
		c.n.must(err)
		return false
	}
	info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
	c.n.must(err)
	unread, err := unix.IoctlGetInt(fd, unix.SIOCINQ)
	c.n.must(err)
	return (info.Unacked == 0 || info.Retransmits >= 2) && unread > 0
}

// memoryAfterClosing gives the switch 30 s, by default, to return its memory.
func (c *connections) memoryAfterClosing() float64 {
	c.close()
	time.Sleep(15 * c.n.length)
	return c.n.megabytes()
}

func openMemory(n *network) float64 {
	n.openMany()
	return idleMemory(n)
}

func stalledMemory(n *network) float64 {
	n.openMany().stall()
	return n.megabytes()
}

func closedMemory(n *network) float64 { return n.openMany().memoryAfterClosing() }

func resetMemory(n *network) float64 {
	c := n.openMany()
	c.stall()
	return c.memoryAfterClosing()
}
