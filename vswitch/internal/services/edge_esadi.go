package services

import (
	"maps"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// mirrors give ESADI to the endnodes that ask for it
// (draft-ietf-trill-smart-endnodes-02 §5.1). The campus's own LSPs would be of no
// use to one: it can't map a system ID to a nickname, nor tell who is reachable.
// So each of their links has an instance of its own, in which the edge lists
// the other switches' stations, each with its nickname. The system IDs there are
// port addresses, as in ES-IS (RFC 8171 §5.1).
type mirrors struct {
	campus *esadi.Instance
	byPort map[*datapath.Port]*mirror
}

type mirror struct {
	esadi    *esadi.Instance
	endnodes *endnode.Link  // The last that it acted on.
	labels   ether.LabelSet // That any of them asks for.
}

func newMirrors(campus *esadi.Instance) *mirrors {
	return &mirrors{campus: campus, byPort: map[*datapath.Port]*mirror{}}
}

func (ms *mirrors) receive(m *datapath.Message, now time.Time) {
	if mirror := ms.byPort[m.Port]; mirror != nil {
		mirror.esadi.Receive(m.Label, m.Data, now)
	}
}

// run passes on the campus's changes, and returns when to run next, or zero.
func (ms *mirrors) run(send datapath.Sender, changes []esadi.Change, now time.Time) (next time.Time) {
	v := send.View()
	maps.DeleteFunc(ms.byPort, func(p *datapath.Port, _ *mirror) bool { return v.Link(p.ID) == nil || v.Link(p.ID).Port != p })
	for _, out := range v.Smart() {
		m := ms.follow(out.Port, now)
		if m == nil {
			continue
		}
		for _, c := range changes {
			if !c.IP.IsValid() && (c.Withdrawn || m.labels.Contains(c.Label)) {
				m.esadi.Push(c, now)
			}
		}
		result := m.esadi.Advance(now)
		for _, f := range result.Frames {
			for i, mac := range m.endnodes.Endnodes {
				if m.endnodes.ESADI[i].Contains(f.Label) {
					send.LinkESADI(out, mac, v.Table.Self, f.Label, f.Payload)
				}
			}
		}
		next = loop.Earliest(next, result.Next)
	}
	return next
}

// follow returns a port's mirror, in step with its endnodes, or nil if none asks.
func (ms *mirrors) follow(p *datapath.Port, now time.Time) *mirror {
	m, endnodes := ms.byPort[p], p.Endnodes()
	if m != nil && m.endnodes == endnodes {
		return m
	}
	var labels ether.LabelSet
	for _, asked := range endnodes.ESADI {
		if !asked.IsEmpty() {
			labels = labels.Union(asked)
		}
	}
	if labels.IsEmpty() {
		delete(ms.byPort, p)
		return nil
	}
	if m == nil {
		// An endnode has nothing to advertise, and gets no room for it.
		m = &mirror{esadi: esadi.New(esadi.Config{System: trill.SystemID(p.MAC), TotalFragments: 1, Entries: 1})}
		ms.byPort[p] = m
	}
	for _, c := range ms.campus.Stations(m.labels.Without(labels)) {
		c.Withdrawn = true
		m.esadi.Push(c, now)
	}
	for _, c := range ms.campus.Stations(labels.Without(m.labels)) {
		m.esadi.Push(c, now)
	}
	m.endnodes, m.labels = endnodes, labels
	m.esadi.SetLabels(labels, now)
	m.esadi.SetTable(asNeighbors(endnodes), now)
	return m
}

// asNeighbors numbers the endnodes of a link, which have no nicknames.
func asNeighbors(link *endnode.Link) *trill.Table {
	table := &trill.Table{Routes: map[ether.Nickname]*trill.Route{}}
	for i, mac := range link.Endnodes {
		table.Routes[ether.Nickname(i+1)] = &trill.Route{System: trill.SystemID(mac), ESADI: link.ESADI[i]}
	}
	return table
}
