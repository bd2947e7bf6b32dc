package bintest

import (
	"cmp"
	"fmt"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// Cable joins two switches of a [Campus], by their indexes.
type Cable [2]int

// Line returns the cables that put n switches in a row.
func Line(n int) (cables []Cable) {
	for i := range n - 1 {
		cables = append(cables, Cable{i, i + 1})
	}
	return cables
}

// Ring is a [Line] whose ends meet.
func Ring(n int) []Cable { return append(Line(n), Cable{n - 1, 0}) }

// Plan describes a [Campus].
type Plan struct {
	Cables []Cable
	// MTU is that of the underlays. The default is 1600.
	MTU  int
	IPv6 bool
	// Bridged lays the underlays with [ConnectBridged], so that the test can impair them.
	Bridged bool
	// Keys, like ",offload=off", are added to every port's spec.
	Keys string
	// Flags are added to every switch's command line.
	Flags []string
	// Impatient leaves out the flags of [Patient], for a test of how fast a
	// failure is found, or one with a config file of its own.
	Impatient bool
}

// Campus is switches rb0, rb1 and so on, each in its own namespace. Each has
// the [GuestPort] "vm", and one named like "to-rb1" for each of its cables.
type Campus struct {
	Switches []*Switch
	// Underlays are in the order of the cables.
	Underlays []*Underlay

	t     testing.TB
	flags []string
	specs [][]string
	hosts []*nstest.Namespace
}

// Build makes the namespaces and underlays, for [Campus.Start] to fill.
func (p Plan) Build(t testing.TB) *Campus {
	t.Helper()
	c := &Campus{t: t, flags: p.Flags}
	if !p.Impatient {
		c.flags = slices.Concat(Patient(t), p.Flags)
	}
	connect := Connect
	if p.Bridged {
		connect = ConnectBridged
	}
	c.grow(0, p.Keys)
	for _, cable := range p.Cables {
		c.grow(max(cable[0], cable[1]), p.Keys)
		u := connect(t, c.hosts[cable[0]], c.hosts[cable[1]], cmp.Or(p.MTU, 1600))
		c.Underlays = append(c.Underlays, u)
		for side, far := range []End{u.B, u.A} {
			near := &c.specs[cable[side]]
			*near = append(*near, fmt.Sprintf("vxlan:%s,name=to-rb%d%s", far.IP(p.IPv6), cable[1-side], p.Keys))
		}
	}
	return c
}

func (c *Campus) grow(last int, keys string) {
	c.t.Helper()
	for len(c.hosts) <= last {
		c.hosts, c.specs = append(c.hosts, nstest.New(c.t)), append(c.specs, []string{GuestPort(c.t, "vm") + keys})
	}
}

// Start starts the switches, and waits for them to converge.
func (c *Campus) Start() *Campus {
	c.t.Helper()
	for i, ns := range c.hosts {
		args := slices.Concat([]string{"run"}, c.flags, Ports(c.specs[i]...))
		c.Switches = append(c.Switches, StartArgs(c.t, ns, fmt.Sprint("rb", i), args...))
	}
	c.Settle()
	return c
}

// Settle waits until the switches have converged, with every cable in use.
func (c *Campus) Settle() {
	c.t.Helper()
	for _, s := range c.Switches {
		must.Eventually(c.t, s.Name+" to know every link", func() bool {
			return len(Ask(s, s.Client.Topology).Edges) == len(c.Underlays)
		})
	}
	Converge(c.t, c.Switches...)
}
