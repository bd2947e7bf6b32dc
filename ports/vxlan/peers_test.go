package vxlan

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

func TestBadDatagramsAreCounted(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		far, otherPort := newPeer(t, anyPort), newPeer(t, anyPort)
		p := open(t, &Sockets{env: env}, far.addr)
		r := porttest.Record(t, p)
		good := datagram(1, porttest.Plain(50))
		for _, bad := range [][]byte{{}, good[:21], append([]byte{0xf7}, good[1:]...), datagram(2, porttest.Plain(50))} {
			far.send(p.hub.addr, bad)
		}
		otherPort.send(p.hub.addr, good) // As a kernel's VXLAN device does.
		r.Expect(t, porttest.Plain(50))
		r.ExpectDrops(t, ports.DropBadFraming, 3)
		r.ExpectDrops(t, ports.DropUnknownVNI, 1)
	})
}

func TestSwitchesOnOneAddress(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		var switches [3]Sockets
		var addrs [3]netip.AddrPort
		for i := range switches {
			switches[i].env = env
			addrs[i] = reserve(t, &switches[i])
		}
		var to [3][3]*tunnel
		var from [3][3]*porttest.Recorder
		links := [][2]byte{{0, 1}, {0, 2}, {1, 0}, {1, 2}, {2, 0}, {2, 1}}
		for _, l := range links {
			to[l[0]][l[1]] = open(t, &switches[l[0]], addrs[l[1]])
			from[l[0]][l[1]] = porttest.Record(t, to[l[0]][l[1]])
		}
		for _, l := range links {
			for _, f := range []ports.Frame{porttest.Plain(50 + int(l[0])), hello(l[0]), trillData(l[0], 7)} {
				to[l[0]][l[1]].Write([]ports.Frame{f})
				from[l[1]][l[0]].Expect(t, f)
			}
		}
	})
}

func TestAnotherSwitchAtThePeersAddressIsAStranger(t *testing.T) {
	far, stranger := newPeer(t, anyPort), newPeer(t, anyPort)
	p := open(t, new(Sockets), far.addr)
	r := porttest.Record(t, p)
	far.send(p.hub.addr, datagram(1, hello(1)))
	r.Expect(t, hello(1))
	stranger.send(p.hub.addr, datagram(1, hello(2)))
	r.ExpectDrops(t, ports.DropUnknownPeer, 1)
}

func listen(t *testing.T, s *Sockets, c ListenConfig, a *acceptor) (*acceptor, netip.AddrPort) {
	c.VNI, c.Local = 1, anyPort
	l, err := s.Listen(c)
	must.Succeed(t, err)
	return a.start(t, l), l.(*listener).hub.addr
}

func TestListenerAcceptsOnAHello(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		a, addr := listen(t, &Sockets{env: env}, ListenConfig{Allow: loopback, MaxPeers: 2}, new(acceptor))
		spread, late := newPeer(t, anyPort), newPeer(t, anyPort)
		lsp := hello(1)
		lsp.Body[4] = 18
		for _, d := range [][]byte{datagram(1, porttest.Plain(50)), datagram(1, trillData(1, 1)), datagram(1, lsp), datagram(2, hello(1))} {
			late.send(addr, d)
		}
		a.ExpectDrops(t, ports.DropUnknownPeer, 4)

		var last accepted
		for id := range byte(2) {
			far := newPeer(t, anyPort)
			far.send(addr, datagram(1, hello(id)))
			last = a.next(t)
			spread.send(addr, datagram(1, trillData(id, 1)))
			await(t, last.Recorder, trillData(id, 1))
			last.port.Write([]ports.Frame{trillData(9, 5)})
			if from := far.expect(trillData(9, 5)); from != addr || last.name != far.addr.String() {
				t.Errorf("the port for %s is called %s, and answers from %s", far.addr, last.name, from)
			}
		}
		late.send(addr, datagram(1, hello(3)))
		a.ExpectDrops(t, ports.DropPeerLimit, 1)
		must.Succeed(t, last.port.Close())
		late.send(addr, datagram(1, hello(3)))
		a.next(t)
	})
}

func TestListenerTurnsAway(t *testing.T) {
	far := newPeer(t, anyPort)
	a, addr := listen(t, new(Sockets), ListenConfig{Allow: []netip.Prefix{netip.MustParsePrefix("127.9.0.0/16")}}, new(acceptor))
	far.send(addr, datagram(1, hello(1)))
	a.ExpectDrops(t, ports.DropUnknownPeer, 1)

	a, addr = listen(t, new(Sockets), ListenConfig{Allow: loopback}, &acceptor{refuse: true})
	far.send(addr, datagram(1, hello(1)))
	far.send(addr, datagram(1, hello(1)))
	a.ExpectDrops(t, ports.DropPeerLimit, 2)
}

func TestSilentPeerIsGone(t *testing.T) {
	a, addr := listen(t, &Sockets{env: environment{round: time.Millisecond}}, ListenConfig{Allow: loopback}, new(acceptor))
	newPeer(t, anyPort).send(addr, datagram(1, hello(1)))
	must.Eventually(t, "gone", a.next(t).IsGone)
}

func TestDataFollowsAPeerToItsNewPort(t *testing.T) {
	a, addr := listen(t, new(Sockets), ListenConfig{Allow: loopback}, new(acceptor))
	for range 2 {
		newPeer(t, anyPort).send(addr, datagram(1, hello(1)))
		next := a.next(t)
		newPeer(t, anyPort).send(addr, datagram(1, trillData(1, 1)))
		await(t, next.Recorder, trillData(1, 1))
	}
}

func TestConfiguredTunnelReplacesAnAcceptedOne(t *testing.T) {
	var s Sockets
	a, addr := listen(t, &s, ListenConfig{Allow: loopback}, new(acceptor))
	far := newPeer(t, anyPort)
	far.send(addr, datagram(1, hello(1)))
	first := a.next(t)
	r := porttest.Record(t, open(t, &s, far.addr))
	must.Eventually(t, "gone", first.IsGone)
	far.send(addr, datagram(1, hello(1)))
	r.Expect(t, hello(1))
}
