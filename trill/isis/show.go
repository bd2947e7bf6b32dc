package isis

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/quality"
	"github.com/rbridge/rbridge/trill/internal/spf"
)

// Neighbors lists who is heard on each port, in the order of port IDs.
func (in *Instance) Neighbors() []Neighbor {
	var all []Neighbor
	for _, p := range sortedPorts(in.ports) {
		for _, n := range p.neighbors() {
			n.Port, n.PortName, n.Name = p.ID, p.Name, in.hostname(n.System)
			if n.BFD == "" {
				n.BFD = "off"
			}
			all = append(all, n)
		}
	}
	return all
}

func (p *port) neighbors() []Neighbor {
	var list []Neighbor
	for _, a := range p.adjacencies {
		n := Neighbor{MAC: a.mac, System: a.system, Nickname: a.nickname, State: a.state, Since: a.since, Cause: a.cause()}
		if a.bfd != nil {
			n.BFD = a.bfd.State().String()
		}
		if g := a.gauge; g != nil {
			n.Cost, n.BlockedPorts = a.cost(), g.Blocked()
			n.LossPercent, n.RoundTripMillis = math.Round(1000*g.Loss())/10, millis(g.RoundTrip())
			n.LeastRoundTripMillis = millis(g.LeastRoundTrip())
		}
		list = append(list, n)
	}
	slices.SortFunc(list, func(a, b Neighbor) int { return bytes.Compare(a.MAC[:], b.MAC[:]) })
	switch {
	case p.up && p.hasRejected(p.in.clock.last):
		return append(list, p.rejected)
	case len(list) > 0 || !p.TRILL:
		return list
	case !p.up:
		return []Neighbor{{State: StateDown, Since: p.since, Cause: CauseLinkDown}}
	case p.MTU < MinMTU:
		return []Neighbor{{State: StateDown, Since: p.since, Cause: CauseMTU}}
	case p.lost.Cause != "":
		return []Neighbor{p.lost}
	}
	return []Neighbor{{State: StateDown, Since: p.since, Cause: CauseSilent}}
}

func millis(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// cause says why the adjacency is not up, or what ails it.
func (a *adjacency) cause() Cause {
	switch {
	case a.isUp() && a.grade() != quality.Good:
		return a.record().currentFault()
	case a.isUp() && a.gauge.Blocked() > 0:
		return CauseSourcePorts
	case a.isTwoWay():
		return a.failingTest()
	case a.isSibling():
		return CauseLooped
	case !a.isHeeded():
		return CauseOtherCampus
	case a.isPeer():
		return CauseAccessPort
	case !a.inDesignated:
		return CauseVLAN
	}
	return CauseOneWay
}

func (in *Instance) hostname(system trill.SystemID) string {
	if e := in.db.Lookup(pdu.Node(system, 0).LSP(0)); e != nil && e.Content != nil {
		return e.Content.Hostname
	}
	return ""
}

// Ports lists each port's part in its link, in the order of port IDs.
func (in *Instance) Ports() []PortStatus {
	var all []PortStatus
	for _, p := range sortedPorts(in.ports) {
		s := PortStatus{Port: p.ID, Name: p.Name}
		switch leader := p.leader(); {
		case !p.up:
			s.State = "down"
		case p.PointToPoint:
			s.State = "point-to-point"
		case !p.isActive():
			s.State = "suspended"
		case leader == p.rank():
			s.State, s.DRB = "drb", leader.system
		default:
			s.State, s.DRB = "not-drb", leader.system
		}
		all = append(all, s)
	}
	return all
}

// leader returns the highest of the ports that this one defers to, itself included.
func (p *port) leader() rank {
	best := p.rank()
	for _, a := range p.adjacencies {
		if a.isHeeded() && a.compare(best) > 0 {
			best = a.rank
		}
	}
	return best
}

// LSDB lists the link-state database in the order of its IDs, and then the LSPs
// of E-L1FS.
func (in *Instance) LSDB(now time.Time) []LSP {
	all := make([]LSP, 0, len(in.db.Entries())+len(in.extended.Entries()))
	for _, e := range in.db.Entries() {
		all = append(all, in.describe(e, now))
	}
	for _, e := range in.extended.Entries() {
		lsp := in.describe(e, now)
		lsp.ID, lsp.Scope = fmt.Sprintf("%v-%04x", e.ID.System(), uint16(e.ID)), "E-L1FS"
		all = append(all, lsp)
	}
	return all
}

func (in *Instance) describe(e *lsdb.Entry[*advert], now time.Time) LSP {
	s, system := e.Summary(now), e.ID.System()
	return LSP{
		ID: e.ID.String(), Name: in.hostname(system), Sequence: s.Sequence, Checksum: s.Checksum,
		Lifetime: int(s.Lifetime), Size: e.Size(), Overload: e.Overload, Own: system == in.cfg.System,
	}
}

// Topology returns the switches, links and trees behind the last Table.
func (in *Instance) Topology() Topology {
	c := in.campus
	id := func(n spf.Index) string { return c.graph.Node(n).ID.String() }
	nicknames := make([]ether.Nickname, len(c.adverts))
	for _, h := range slices.Backward(c.holders) {
		nicknames[h.index] = h.Nickname
	}

	var t Topology
	for _, n := range slices.Sorted(slices.Values(c.paths.Order)) {
		t.Nodes = append(t.Nodes, Node{
			ID: id(n), Name: c.adverts[n].Hostname, Nickname: nicknames[n],
			Pseudonode: c.graph.IsPseudonode(n), Overload: c.graph.Node(n).Overload, Self: n == c.self,
		})
		for _, e := range c.graph.Edges(n) {
			if e.To > n && c.paths.Reaches(e.To) {
				t.Edges = append(t.Edges, Edge{id(n), id(e.To), e.Cost, e.Back})
			}
		}
	}
	for i, tree := range c.trees {
		parents := make(map[string]string, len(tree.Order))
		for _, n := range tree.Order[1:] {
			parents[id(n)] = id(tree.Parent[n])
		}
		t.Trees = append(t.Trees, Tree{i + 1, tree.root.Nickname, id(tree.root.index), parents})
	}
	return t
}
