package vxlan

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// anyPort is a free port on the loopback device.
var anyPort = netip.MustParseAddrPort("127.0.0.1:0")

var loopback = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}

// eachStack runs a test on this system's sockets and on the portable ones.
func eachStack(t *testing.T, test func(*testing.T, environment)) {
	t.Run("native", func(t *testing.T) { test(t, environment{}) })
	t.Run("portable", func(t *testing.T) { test(t, environment{listen: udp.ListenPortable}) })
}

// open makes a tunnel with VNI 1 from the loopback device.
func open(t *testing.T, s *Sockets, to netip.AddrPort) *tunnel {
	t.Helper()
	p, err := s.Open(Config{Host: to.Addr().String(), Port: to.Port(), VNI: 1, Local: anyPort})
	must.Succeed(t, err)
	t.Cleanup(func() { must.Succeed(t, p.Close()) })
	return p.(*tunnel)
}

// reserve binds the loopback socket of s before it has tunnels, and returns its address.
func reserve(t *testing.T, s *Sockets) netip.AddrPort {
	t.Helper()
	h, err := s.acquire(anyPort, func(*hub) bool { return false })
	must.Succeed(t, err)
	t.Cleanup(func() { must.Succeed(t, s.release(h)) })
	return h.addr
}

// pair returns both ends of a tunnel.
func pair(t *testing.T, env environment) (a, b *tunnel) {
	left, right := &Sockets{env: env}, &Sockets{env: env}
	return open(t, left, reserve(t, right)), open(t, right, reserve(t, left))
}

var hello = porttest.Hello

func trillData(src byte, flow uint32) ports.Frame {
	f := porttest.InTRILL(src, porttest.Plain(50+int(flow)))
	f.Flow = flow
	return f
}

func datagram(vni byte, f ports.Frame) []byte {
	return slices.Concat([]byte{8, 0, 0, 0, 0, 0, vni, 0}, f.Head, f.Body)
}

// peer is a bare UDP socket that plays the far end.
type peer struct {
	t    *testing.T
	conn *net.UDPConn
	addr netip.AddrPort
}

func newPeer(t *testing.T, at netip.AddrPort) peer {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
	must.Succeed(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	return peer{t, conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()}
}

func (p peer) send(to netip.AddrPort, datagram []byte) {
	p.t.Helper()
	_, err := p.conn.WriteToUDPAddrPort(datagram, to)
	must.Succeed(p.t, err)
}

// expect checks the next datagram, and returns where it came from.
func (p peer) expect(f ports.Frame) netip.AddrPort {
	p.t.Helper()
	b := make([]byte, 1<<16)
	n, from, err := p.conn.ReadFromUDPAddrPort(b)
	must.Succeed(p.t, err)
	if want := datagram(1, f); !slices.Equal(b[:n], want) {
		p.t.Fatalf("\n got %x\nwant %x", b[:n], want)
	}
	return from
}

// acceptor plays the switch's side of a listener.
type acceptor struct {
	porttest.Recorder
	refuse   bool
	accepted chan accepted
}

type accepted struct {
	*porttest.Recorder
	name string
	port ports.Port
}

func (a *acceptor) start(t *testing.T, l ports.Listener) *acceptor {
	a.accepted = make(chan accepted, 16)
	t.Cleanup(func() { must.Succeed(t, l.Close()) })
	l.Start(a)
	return a
}

func (a *acceptor) Accept(name string, p ports.Port) bool {
	if !a.refuse {
		a.accepted <- accepted{name: name, port: p}
	}
	return !a.refuse
}

// next waits for a port, and starts it.
func (a *acceptor) next(t *testing.T) accepted {
	t.Helper()
	must.Eventually(t, "a peer", func() bool { return len(a.accepted) > 0 })
	next := <-a.accepted
	next.Recorder = porttest.Record(t, next.port)
	return next
}

// await waits for a frame, and skips those before it.
func await(t *testing.T, r *porttest.Recorder, f ports.Frame) {
	t.Helper()
	for found := false; !found; {
		found = slices.Equal(r.Next(t).Body, porttest.Bytes(f))
	}
}
