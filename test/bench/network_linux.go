package main

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// shape is the network that a scenario needs. Its zero value is one switch with
// two guests.
type shape struct {
	cables []bintest.Cable
	// mtu is that of the underlays, by default 1600. Guests have 1500.
	mtu int
	// wire makes the underlays carry what a cable does: no datagram above the MTU.
	wire   bool
	guests int
	// seats, if set, has an entry for each guest.
	seats []seat
	// ipv6 is off by default, as its chatter would be measured too.
	ipv6 bool
	// suppress makes the kernel's bridge answer queries for the second guest.
	suppress bool
	// nat has one guest, whose other end is [network.outside].
	nat bool

	// The rest are for rbridge alone.
	endnode   bool   // The first switch is a Smart Endnode.
	config    string // A TOML file's text.
	guestKeys string // More keys for the guests' ports, each after a comma.
	lasting   bool   // The guests' devices outlast the switches.
	slowLoad  bool   // The load, if any, has frames that the kernel path must pass up.
}

// seat is a guest's place: the index of its host, and its VLAN.
type seat struct{ host, vlan int }

// network is a shape, built by one subject.
type network struct {
	shape
	t testing.TB
	options

	hosts     []*nstest.Namespace // One for each switch.
	underlays []*bintest.Underlay
	// Without seats, members with an even index are on the first host, and the others on the last.
	members   []member
	outside   member
	processes []*bintest.Process // The subject's, if it runs in user space.
	switches  []*bintest.Switch  // If the subject is rbridge.
	build     build              // Likewise.

	// These are of the last [network.timed].
	cpu      load
	inKernel float64
}

// member is a guest in its seat.
type member struct {
	*bintest.Guest
	seat
	ip4, ip6 string
}

func newNetwork(t testing.TB, s shape, o options) *network {
	n := &network{shape: s, t: t, options: o}
	count := 1
	for _, cable := range s.cables {
		count = max(count, cable[0]+1, cable[1]+1)
	}
	for range count {
		n.hosts = append(n.hosts, nstest.New(t))
	}
	for _, cable := range s.cables {
		n.underlays = append(n.underlays, bintest.Connect(t, n.hosts[cable[0]], n.hosts[cable[1]], cmp.Or(s.mtu, 1600)))
	}
	for _, ns := range n.hosts {
		withoutIPv6(ns)
	}
	if s.wire {
		n.makeWires()
	}
	if s.nat {
		n.addOutside()
		s.guests = 1
	}
	for i := range cmp.Or(len(s.seats), s.guests, 2) {
		m := member{seat: seat{i % 2 * (count - 1), 1}, ip4: fmt.Sprint("10.0.0.", i+1), ip6: fmt.Sprint("fd00::", i+1)}
		if s.seats != nil {
			m.seat = s.seats[i]
		}
		prefixes := []string{m.ip4 + "/24"}
		if s.ipv6 {
			prefixes = append(prefixes, m.ip6+"/64")
		}
		if m.Guest = bintest.NewGuest(t, fmt.Sprint("vm", i), prefixes...); !s.ipv6 {
			withoutIPv6(m.Namespace)
		}
		n.members = append(n.members, m)
	}
	return n
}

// makeWires has each underlay cut large frames as it sends, and join them as it
// receives, like a network card without tunnel offloads.
func (n *network) makeWires() {
	need.Tools(n.t, "ethtool")
	for _, u := range n.underlays {
		for _, end := range []bintest.End{u.A, u.B} {
			end.NS.Run("ethtool", "-K", end.Dev, "gro", "on", "tso", "off",
				"tx-udp_tnl-segmentation", "off", "tx-udp_tnl-csum-segmentation", "off", "tx-udp-segmentation", "off")
		}
	}
}

// withoutIPv6 applies to devices that come later.
func withoutIPv6(ns *nstest.Namespace) { ns.Sysctl("net/ipv6/conf/default/disable_ipv6", "1") }

// takeDevices moves each guest's device in from its host.
func (n *network) takeDevices() {
	for _, m := range n.members {
		m.Take(n.hosts[m.host])
	}
}

// ends returns the two guests of most scenarios, or the guest and the outside.
func (n *network) ends() (a, b member) {
	if n.nat {
		return n.members[0], n.outside
	}
	return n.members[0], n.members[1]
}

// vlans returns the highest VLAN of any guest.
func (n *network) vlans() (highest int) {
	for _, m := range n.members {
		highest = max(highest, m.vlan)
	}
	return highest
}

// near returns the ends of a host's underlays, each with the end across from it.
func (n *network) near(host int) (pairs [][2]bintest.End) {
	for _, u := range n.underlays {
		switch n.hosts[host] {
		case u.A.NS:
			pairs = append(pairs, [2]bintest.End{u.A, u.B})
		case u.B.NS:
			pairs = append(pairs, [2]bintest.End{u.B, u.A})
		}
	}
	return pairs
}

// waitReady waits until each pair of guests can talk. Its pings give up early,
// as the first often come before the ports forward.
func (n *network) waitReady() {
	if n.nat {
		n.routeOut()
	}
	for i := 0; i+1 < len(n.members); i += 2 {
		n.members[i].Reach(n.members[i+1].ip4, "-W0.05")
	}
}

// received returns what a guest's device has received.
func (m member) received() (frames, bytes float64) {
	statistics := m.Link(m.Dev).Attrs().Statistics
	return float64(statistics.RxPackets), float64(statistics.RxBytes)
}

func (n *network) must(err error) {
	if err != nil {
		n.t.Fatalf("%v", err)
	}
}

// during calls f again and again for some time.
func during(length time.Duration, f func()) {
	for start := time.Now(); time.Since(start) < length; {
		f()
	}
}
