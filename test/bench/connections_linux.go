package main

import (
	"errors"
	"net"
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

// each calls f with every socket. They don't block.
func (c *connections) each(f func(fd int)) {
	for _, conn := range c.conns {
		raw, err := conn.SyscallConn()
		c.n.must(err)
		c.n.must(raw.Control(func(fd uintptr) { f(int(fd)) }))
	}
}

// stall writes and never reads, until no connection has taken a byte for a while.
// The echoes have then filled the way back, and the server has stopped reading too.
func (c *connections) stall() {
	const quiet, limit = 2 * time.Second, 4 * must.Patience
	data, start := make([]byte, 16<<10), time.Now()
	for moved := start; time.Since(moved) < quiet; time.Sleep(20 * time.Millisecond) {
		c.each(func(fd int) {
			if _, err := unix.Write(fd, data); !errors.Is(err, unix.EAGAIN) {
				c.n.must(err)
				moved = time.Now()
			}
		})
		if size := c.n.megabytes(); size > mostMegabytes || time.Since(start) > limit {
			c.n.t.Fatalf("the connections still take data after %v, with the switch at %.0f MB", time.Since(start).Round(time.Second), size)
		}
	}
	empty := 0
	c.each(func(fd int) {
		unread, err := unix.IoctlGetInt(fd, unix.SIOCINQ)
		c.n.must(err)
		if unread == 0 {
			empty++
		}
	})
	if empty > 0 {
		c.n.t.Fatalf("%d stalled connections have had no echo", empty)
	}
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
