package bintest

import (
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// Guest is a Linux host with one device, in a namespace of its own.
type Guest struct {
	*nstest.Namespace
	Dev string
	MAC ether.MAC

	t        testing.TB
	prefixes []string
}

var guests atomic.Uint32

// NewGuest returns a guest that is yet to [Guest.Take] its device. It will have
// addresses such as "10.0.0.1/24", without duplicate detection.
func NewGuest(t testing.TB, dev string, prefixes ...string) *Guest {
	t.Helper()
	n := guests.Add(1)
	return &Guest{
		Namespace: nstest.New(t), Dev: dev, MAC: ether.MAC{2, 0x67, 0, byte(n >> 16), byte(n >> 8), byte(n)},
		t: t, prefixes: prefixes,
	}
}

// Take moves the guest's device in from a namespace, and sets it up.
func (g *Guest) Take(from *nstest.Namespace) {
	g.t.Helper()
	from.Move(g.Dev, g.Namespace)
	if err := g.Netlink.LinkSetHardwareAddr(g.Link(g.Dev), net.HardwareAddr(g.MAC[:])); err != nil {
		g.t.Fatalf("set the address of %s: %v", g.Dev, err)
	}
	g.Up(g.Dev, g.prefixes...)
}

// Guest puts a new guest behind a [GuestPort], which it adds if the switch
// has no port of that name, and waits until the port forwards.
func (s *Switch) Guest(dev string, prefixes ...string) *Guest {
	s.t.Helper()
	if !slices.ContainsFunc(Ask(s, s.Client.Ports), func(p vswitch.PortStatus) bool { return p.Name == dev }) {
		s.CLI("port", "add", GuestPort(s.t, dev))
	}
	g := NewGuest(s.t, dev, prefixes...)
	g.Take(s.NS)
	s.guests = append(s.guests, g)
	s.WaitPort(dev, vswitch.PortUp)
	return g
}

// Ping sends one echo request, with more of ping's flags if given, and waits a
// second for the reply.
func (g *Guest) Ping(address string, flags ...string) error {
	g.t.Helper()
	need.Tools(g.t, "ping")
	result := Finish(g.t, g.Command("ping", slices.Concat([]string{"-n", "-c1", "-W1"}, flags, []string{address})...))
	if result.Status != 0 {
		return fmt.Errorf("ping %s: %v", address, result)
	}
	return nil
}

// Reach pings until a reply comes.
func (g *Guest) Reach(address string, flags ...string) {
	g.t.Helper()
	must.EventuallySucceed(g.t, g.Dev+" to reach "+address, func() error { return g.Ping(address, flags...) })
}
