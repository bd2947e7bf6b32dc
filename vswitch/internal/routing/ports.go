package routing

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
)

// portTable is the ports that the loop has.
type portTable struct {
	byID []*datapath.Port        // With gaps. No port has the ID zero.
	up   map[*datapath.Port]bool // As last reported.
}

func newPortTable() *portTable {
	return &portTable{byID: []*datapath.Port{nil}, up: map[*datapath.Port]bool{}}
}

func (t *portTable) has(p *datapath.Port) bool { return t.byID[p.ID] == p }

// add gives a port the lowest free ID.
func (t *portTable) add(p *datapath.Port) {
	id := slices.Index(t.byID[1:], nil) + 1
	if id == 0 {
		id, t.byID = len(t.byID), append(t.byID, nil)
	}
	p.ID, t.byID[id] = ether.PortID(id), p
}

func (t *portTable) remove(p *datapath.Port) {
	t.byID[p.ID] = nil
	delete(t.up, p)
}

func (t *portTable) all(yield func(*datapath.Port) bool) {
	for _, p := range t.byID {
		if p != nil && !yield(p) {
			return
		}
	}
}

// labels returns those of all end stations.
func (t *portTable) labels() (labels ether.LabelSet) {
	for p := range t.all {
		if p.IsPlain() || p.IsSmart() {
			labels = labels.Union(p.Spec.Labels())
		}
	}
	return labels
}
