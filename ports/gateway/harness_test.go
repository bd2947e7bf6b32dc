package gateway

import (
	"cmp"
	"net"
	"net/netip"
	"sync"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/netstack"
	"github.com/rbridge/rbridge/ports/offload"
)

// These tests need no root. Their gateways have no NAT, so guests reach nothing but the
// test's own servers on loopback. test/gateway has Linux guests and an outside.

var (
	own4, own6 = netip.MustParsePrefix("192.0.2.1/24"), netip.MustParsePrefix("fd00:1::1/64")
	ownMAC     = ether.MAC{2, 0, 0, 0, 0, 1}
)

// lan is a gateway on a hub.
type lan struct {
	*Gateway
	t testing.TB

	mu      sync.Mutex
	members []ports.Port
	events  []Event
	lose    func(*ports.Frame) bool
}

func newLAN(t testing.TB, s Settings) *lan {
	l := &lan{t: t}
	s.NoNAT = true
	l.Gateway = must.Get(New(Config{IPv4: own4, IPv6: own6, MAC: ownMAC, Settings: s, Notify: func(e Event) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.events = append(l.events, e)
	}}))
	l.join(l.Gateway)
	return l
}

func (l *lan) join(p ports.Port) {
	l.mu.Lock()
	l.members = append(l.members, p)
	l.mu.Unlock()
	p.Start(jack{l, p})
	l.t.Cleanup(func() { must.Succeed(l.t, p.Close()) })
}

// guest returns host n of both subnets.
func (l *lan) guest(n string) *netstack.Host {
	h := must.Get(netstack.New(netstack.Config{
		Addrs:    []netip.Prefix{netip.MustParsePrefix("192.0.2." + n + "/24"), netip.MustParsePrefix("fd00:1::" + n + "/64")},
		Gateways: []netip.Addr{own4.Addr(), own6.Addr()},
	}))
	l.join(h)
	return h
}

func (l *lan) change(s Settings) {
	s.NoNAT = true
	commit, _, err := l.Prepare(s)
	must.Succeed(l.t, err)
	commit()
}

type jack struct {
	*lan
	from ports.Port
}

func (j jack) Receive(frames []ports.Frame) {
	j.mu.Lock()
	members, lose := j.members, j.lose
	j.mu.Unlock()
	for i := range frames {
		if lose != nil && lose(&frames[i]) {
			continue
		}
		for _, p := range members {
			if p != j.from {
				p.Write(frames[i : i+1])
			}
		}
	}
}

func (jack) LinkChanged(bool)        {}
func (jack) Gone()                   {}
func (jack) Dropped(ports.Drop, int) {}

// sink is a port that passes the finished frames that it gets to a function.
type sink func(ether.Frame)

func (s sink) Receive(frames []ports.Frame) {
	var cutter offload.Cutter
	for i := range frames {
		for ok := cutter.Reset(&frames[i], 0); ok && cutter.More(); {
			headers, rest := cutter.Next(nil)
			s(append(headers, rest...))
		}
	}
}

func (sink) LinkChanged(bool)        {}
func (sink) Gone()                   {}
func (sink) Dropped(ports.Drop, int) {}

// server listens on loopback. It returns the opening for that, and the address at which guests find it.
func server(t testing.TB, loopback string) (*net.TCPListener, []Opening, string) {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(cmp.Or(loopback, "127.0.0.1")), 0)))
	if err != nil && loopback != "" {
		t.Skipf("this machine has no %s: %v", loopback, err)
	}
	must.Succeed(t, err)
	t.Cleanup(func() { _ = l.Close() })
	opening, seenAt := openingFor(l.Addr().(*net.TCPAddr).AddrPort())
	return l, opening, seenAt
}

func openingFor(at netip.AddrPort) ([]Opening, string) {
	a, own := at.Addr().Unmap(), own6.Addr()
	if a.Is4() {
		own = own4.Addr()
	}
	return []Opening{{netip.PrefixFrom(a, a.BitLen()), at.Port(), at.Port()}}, netip.AddrPortFrom(own, at.Port()).String()
}
