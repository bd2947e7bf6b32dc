package directory

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/internal/campussim"
)

const (
	vlan   = ether.Label(10)
	prompt = 200 * time.Millisecond
	// settled is enough for a push directory to become complete.
	settled = pushTime + 2*prompt
)

var (
	labels     = ether.Labels(vlan)
	edgeMAC    = ether.MAC{2, 0xe, 0, 0, 0, 1}
	endnodeMAC = ether.MAC{2, 0xe, 0, 0, 0, 2}
)

type campus struct {
	*campussim.Campus
	t     testing.TB
	nodes []*node
}

// tables are those of a switch or endnode, kept as a user of the package would.
type tables struct {
	in     *Instance
	pushed map[Change]bool
	pulled map[netip.Addr]Change // Bound or Absent.
	places map[ether.MAC]ether.Nickname
	status Status
}

type node struct {
	*campussim.Switch
	tables
	c       *campus
	esadi   *esadi.Instance
	endnode *tables // On port 1.
}

func newTables(cfg Config, now time.Time) tables {
	t := tables{in: New(cfg), pushed: map[Change]bool{}, pulled: map[netip.Addr]Change{}, places: map[ether.MAC]ether.Nickname{}}
	t.in.SetLabels(labels, now)
	return t
}

// newCampus has the switches rb0, rb1...
func newCampus(t testing.TB, switches int) (*campus, []*node) {
	c := &campus{Campus: campussim.New(1), t: t}
	for range switches {
		c.join()
	}
	c.Run(10 * time.Second)
	return c, c.nodes
}

func (c *campus) join() *node {
	n := &node{Switch: c.Add(fmt.Sprint("rb", len(c.nodes))), c: c}
	n.Machine, n.ESADI, c.nodes = n, labels, append(c.nodes, n)
	n.restart(Config{}, esadi.Config{})
	c.Route()
	return n
}

func (n *node) restart(cfg Config, esadiCfg esadi.Config) {
	esadiCfg.System = n.System
	n.esadi = esadi.New(esadiCfg)
	n.esadi.SetLabels(labels, n.c.Now)
	cfg.Name, cfg.ESADI = n.Name, n.esadi
	n.tables = newTables(cfg, n.c.Now)
	n.c.Route(n.Switch)
}

func (n *node) serve(s Service, records ...Record) {
	s.Records = records
	n.in.Serve(s, n.c.Now)
	_, n.PullDirectory = n.in.Interest()
	n.c.Route()
}

func (n *node) attachEndnode() *tables {
	e := newTables(Config{}, n.c.Now)
	e.in.SetEdges([]Edge{{Peer{ether.Place{Port: 1}, edgeMAC}, n.in.Pullable()}}, n.c.Now)
	n.endnode = &e
	return n.endnode
}

func (n *node) SetTable(table *trill.Table, now time.Time) {
	n.esadi.SetTable(table, now)
	n.in.SetTable(table, now)
}

func (n *node) Receive(f campussim.Frame, now time.Time) {
	if f.Type == ether.TypeISIS {
		n.esadi.Receive(f.Label, f.Payload, now)
	} else {
		n.in.Receive(f.From, f.Label, f.Payload, now)
	}
}

func (n *node) Advance(now time.Time) (frames []campussim.Frame, next time.Time) {
	by := func(t time.Time) {
		if !t.IsZero() && (next.IsZero() || t.Before(next)) {
			next = t
		}
	}
	flooded := n.esadi.Advance(now)
	for _, f := range flooded.Frames {
		frames = append(frames, campussim.Frame{Label: f.Label, Type: ether.TypeISIS, Payload: f.Payload})
	}
	out := n.apply(n.c.t, n.in.Advance(flooded.Pushed, now))
	by(flooded.Next)
	by(out.Next)
	for _, f := range out.Frames {
		if f.To.IsLocal() {
			n.endnode.in.ReceiveNative(1, edgeMAC, ether.LabelSet{}, f.Payload, now)
		} else {
			frames = append(frames, campussim.Frame{To: f.To.Switch, Label: f.Label, Type: ether.TypeChannel, Payload: f.Payload})
		}
	}
	if e := n.endnode; e != nil {
		out := e.apply(n.c.t, e.in.Advance(esadi.Pushed{}, now))
		by(out.Next)
		for _, f := range out.Frames {
			n.in.ReceiveNative(1, endnodeMAC, labels, f.Payload, now)
			by(now)
		}
	}
	return frames, next
}

func (tb *tables) apply(t testing.TB, out Output) Output {
	for _, c := range out.Changes {
		key := Change{Address: c.Address, Switch: c.Switch}
		switch {
		case c.Kind == Located:
			tb.places[c.MAC] = c.Switch
		case c.Kind == Unlocated:
			delete(tb.places, c.MAC)
		case c.Kind == Bound && !c.Pulled:
			tb.pushed[key] = true
		case !c.Pulled:
			if !tb.pushed[key] {
				t.Errorf("%v was never bound", c)
			}
			delete(tb.pushed, key)
		case c.Kind == Unbound:
			if was := tb.pulled[c.IP]; was.MAC != c.MAC || was.Switch != c.Switch {
				t.Errorf("%v was never bound", c)
			}
			delete(tb.pulled, c.IP)
		case c.Kind == Absent && c.Lifetime == Once:
			delete(tb.pulled, c.IP)
		default:
			tb.pulled[c.IP] = c
		}
	}
	if status, ok := out.Statuses[vlan]; ok {
		tb.status = status
	}
	return out
}

func host(i int, switchName string) Record {
	return Record{vlan, netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), ether.MAC{2, 0, 0, byte(i >> 16), byte(i >> 8), byte(i)}, switchName}
}

func hosts(n, switches int) (records []Record) {
	for i := range n {
		records = append(records, host(i, fmt.Sprint("RB", i%switches)))
	}
	return records
}

func byIP(r Record) Address  { return Address{Label: r.Label, IP: r.IP} }
func byMAC(r Record) Address { return Address{Label: r.Label, MAC: r.MAC} }

// nickname returns what a switch should see as a record's place.
func (n *node) nickname(r Record) (at ether.Nickname, reachable bool) {
	o := n.c.nodes[r.Switch[2]-'0']
	if o == n {
		return 0, true
	}
	return o.Nickname, !o.Cut
}

func (c *campus) mustHaveStatus(want Status, nodes ...*node) {
	c.t.Helper()
	for _, n := range nodes {
		if n.status != want {
			c.t.Fatalf("%s has the status %+v, want %+v", n.Name, n.status, want)
		}
	}
}

// mustHavePushed checks every switch that isn't cut off.
func (c *campus) mustHavePushed(records ...Record) {
	c.t.Helper()
	for _, n := range c.nodes {
		bindings, places := map[Change]bool{}, map[ether.MAC]ether.Nickname{}
		for _, r := range records {
			if at, ok := n.nickname(r); ok {
				bindings[Change{Address: Address{r.IP, r.Label, r.MAC}, Switch: at}], places[r.MAC] = true, at
			}
		}
		if !n.Cut && (!maps.Equal(n.pushed, bindings) || !maps.Equal(n.places, places)) {
			c.t.Fatalf("%s has %d bindings and %d places, which are not the %d and %d pushed",
				n.Name, len(n.pushed), len(n.places), len(bindings), len(places))
		}
	}
}

func (n *node) mustHavePulled(r Record) {
	n.c.t.Helper()
	at, _ := n.nickname(r)
	place, located := n.places[r.MAC]
	if got := n.pulled[r.IP]; got.Kind != Bound || got.MAC != r.MAC || got.Switch != at || !located || place != at {
		n.c.t.Fatalf("%s has %+v at %v, want %v", n.Name, got, n.places[r.MAC], r)
	}
}

func (n *node) mustLack(r Record) {
	n.c.t.Helper()
	if got := n.pulled[r.IP]; got.Kind != Absent {
		n.c.t.Fatalf("%s has %+v, want a negative answer", n.Name, got)
	}
}

func (n *node) mustCount(name string) {
	n.c.t.Helper()
	if n.in.Counters()[name] == 0 {
		n.c.t.Errorf("%s has not counted %s: %v", n.Name, name, n.in.Counters())
	}
}
