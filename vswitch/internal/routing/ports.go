package routing

import (
	"maps"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
)

// portTable is the ports that the loop has.
type portTable struct {
	byID []*datapath.Port        // With gaps. No port has the ID zero.
	up   map[*datapath.Port]bool // As last reported.

	ranges map[ether.LabelRange]int // How many ports have end stations in each.
	union  *ether.LabelSet          // Of ranges. Nil if that has changed.
}

func newPortTable() *portTable {
	return &portTable{byID: []*datapath.Port{nil}, up: map[*datapath.Port]bool{}, ranges: map[ether.LabelRange]int{}}
}

func (t *portTable) has(p *datapath.Port) bool { return t.byID[p.ID] == p }

// add gives a port the lowest free ID.
func (t *portTable) add(p *datapath.Port) {
	id := slices.Index(t.byID[1:], nil) + 1
	if id == 0 {
		id, t.byID = len(t.byID), append(t.byID, nil)
	}
	p.ID, t.byID[id] = ether.PortID(id), p
	t.countLabels(p, 1)
}

func (t *portTable) remove(p *datapath.Port) {
	t.byID[p.ID] = nil
	delete(t.up, p)
	t.countLabels(p, -1)
}

func (t *portTable) all(yield func(*datapath.Port) bool) {
	for _, p := range t.byID {
		if p != nil && !yield(p) {
			return
		}
	}
}

// labels returns those of all end stations.
func (t *portTable) labels() ether.LabelSet {
	if t.union == nil {
		t.union = new(ether.LabelRanges(slices.Collect(maps.Keys(t.ranges))...))
	}
	return *t.union
}

// countLabels follows the coming or going of a port.
func (t *portTable) countLabels(p *datapath.Port, by int) {
	if !p.IsPlain() && !p.IsSmart() {
		return
	}
	for r := range p.Spec.Labels().Ranges() {
		was := t.ranges[r]
		if t.ranges[r] = was + by; was+by == 0 {
			delete(t.ranges, r)
		}
		if was == 0 || was+by == 0 {
			t.union = nil
		}
	}
}
