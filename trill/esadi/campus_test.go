package esadi

import (
	"maps"
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/campussim"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

const (
	vlan   = ether.Label(10)
	prompt = 200 * time.Millisecond
)

type campus struct {
	*campussim.Campus
	t     *testing.T
	nodes []*node
}

// node is a switch with what it should advertise, and what it has imported.
type node struct {
	*campussim.Switch
	c           *campus
	in          *Instance
	local       map[Entry]uint8
	imported    map[Change]uint8
	withdrawals int
	servers     []Server
}

func newCampus(t *testing.T, switches int) (*campus, []*node) {
	c := &campus{Campus: campussim.New(1), t: t}
	for range switches {
		c.join(Config{})
	}
	c.Run(10 * time.Second)
	c.Sent = nil
	return c, c.nodes
}

func (c *campus) join(cfg Config) *node {
	n := &node{Switch: c.Add(""), c: c}
	n.Machine, n.ESADI, c.nodes = n, ether.Labels(vlan), append(c.nodes, n)
	n.restart(cfg)
	c.Route()
	return n
}

// restart is so quick that no other switch notices.
func (n *node) restart(cfg Config) {
	cfg.System = n.System
	n.in, n.local, n.imported = New(cfg), map[Entry]uint8{}, map[Change]uint8{}
	n.in.SetLabels(n.ESADI, n.c.Now)
	n.c.Route(n.Switch)
}

func (n *node) takePart(labels ether.LabelSet) {
	n.ESADI = labels
	n.in.SetLabels(labels, n.c.Now)
	n.c.Route()
}

func (n *node) SetTable(table *trill.Table, now time.Time) { n.in.SetTable(table, now) }
func (n *node) Receive(f campussim.Frame, now time.Time)   { n.in.Receive(f.Label, f.Payload, now) }

func (n *node) Advance(now time.Time) (frames []campussim.Frame, next time.Time) {
	out := n.in.Advance(now)
	for _, c := range out.Changes {
		key := Change{Entry: identity(c.Entry), Switch: c.Switch}
		if _, known := n.imported[key]; !c.Withdrawn {
			n.imported[key] = c.Confidence
		} else if n.withdrawals++; known {
			delete(n.imported, key)
		} else {
			n.c.t.Errorf("%v withdrew %v, which it hadn't imported", n.Nickname, c)
		}
	}
	if servers, ok := out.Pushed.Servers[vlan]; ok {
		n.servers = servers
	}
	for _, f := range out.Frames {
		if len(f.Payload) > 1442 {
			n.c.t.Errorf("a PDU has %d octets", len(f.Payload))
		}
		frames = append(frames, campussim.Frame{Label: f.Label, Payload: f.Payload})
	}
	return frames, out.Next
}

func identity(e Entry) Entry {
	e.Confidence = 0
	return e
}

func (n *node) advertise(entries ...Entry) {
	for _, e := range entries {
		if n.in.Advertise(e, n.c.Now) {
			n.local[identity(e)] = e.Confidence
		}
	}
}

func (n *node) withdraw(entries ...Entry) {
	for _, e := range entries {
		n.in.Withdraw(e, n.c.Now)
		delete(n.local, identity(e))
	}
}

func (n *node) mustCount(name string) {
	n.c.t.Helper()
	if n.in.Counters()[name] == 0 {
		n.c.t.Errorf("%v has not counted %s: %v", n.Nickname, name, n.in.Counters())
	}
}

func station(i int) Entry {
	return Entry{Label: vlan, MAC: ether.MAC{2, 0, 0, byte(i >> 16), byte(i >> 8), byte(i)}, Confidence: 0x20}
}

func binding(i int) Entry {
	e := station(i)
	e.IP = netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})
	return e
}

func binding6(i int) Entry {
	e := station(i)
	e.IP = netip.AddrFrom16([16]byte{0xfd, 13: byte(i >> 16), 14: byte(i >> 8), 15: byte(i)})
	return e
}

// hosts returns the MACs and bindings of the hosts from first up to end.
func hosts(first, end int) (entries []Entry) {
	for i := first; i < end; i++ {
		entries = append(entries, station(i), binding(i))
	}
	return entries
}

// mustAgreeIn checks that, after d, each switch has just what the others advertise.
func (c *campus) mustAgreeIn(d time.Duration) {
	c.t.Helper()
	c.Run(d)
	for _, n := range c.nodes {
		want := map[Change]uint8{}
		for _, o := range c.nodes {
			for e, confidence := range o.local {
				if o != n && !o.Cut && !n.Cut && o.ESADI.Contains(e.Label) && n.ESADI.Contains(e.Label) {
					want[Change{Entry: e, Switch: o.Nickname}] = confidence
				}
			}
		}
		if !maps.Equal(n.imported, want) {
			c.t.Fatalf("%v has %d entries, which are not the %d advertised", n.Nickname, len(n.imported), len(want))
		}
	}
}

func isLSP(f campussim.Frame) bool { return pdu.PDU(f.Payload).Type().IsLSP() }

func (c *campus) lspsSent() (n int) {
	for _, f := range c.Sent {
		if isLSP(f) {
			n++
		}
	}
	return n
}
