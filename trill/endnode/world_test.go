package endnode

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

var fgl = ether.FGL(70000).Label()

func mac(n int) ether.MAC { return ether.MAC{2, 0, 0, 0, byte(n >> 8), byte(n)} }

// world joins edges and endnodes by wires, in a time of its own.
type world struct {
	t   *testing.T
	now time.Time
	// labels and maxStations are given to each port of an edge.
	labels      ether.LabelSet
	maxStations int
	esadi       bool // Each uplink asks for it.

	sides        []side
	edges, nodes byte
}

type side interface {
	AddPort(Port)
	SetLink(ether.PortID, bool, time.Time)
	hear(id ether.PortID, src ether.MAC, f Frame, now time.Time)
	advance(now time.Time) ([]Frame, time.Time)
	base() *box
}

type box struct {
	address ether.MAC // Its ports have their IDs as the last octet.
	wires   []*wire   // By port ID, from 1.
	last    []byte    // The last hello that it sent.
	mute    bool
}

func (b *box) base() *box { return b }

func (b *box) mac(id ether.PortID) ether.MAC {
	mac := b.address
	mac[5] = byte(id)
	return mac
}

type wire struct {
	ends map[side]ether.PortID
	cut  bool
}

type testEdge struct {
	*Edge
	box
	links map[ether.PortID]*Link
	pins  map[Station]ether.PortID
}

type testNode struct {
	*Node
	box
	view *View
}

func newWorld(t *testing.T) *world {
	return &world{t: t, now: time.Unix(1e9, 0), labels: ether.Labels(1, 10, fgl)}
}

// edge returns a new edge. The first has the nickname 0x1001, the next 0x1002.
func (w *world) edge(cfg Config) *testEdge {
	e := &testEdge{Edge: NewEdge(cfg), links: map[ether.PortID]*Link{}, pins: map[Station]ether.PortID{}}
	e.address = ether.MAC{2, 0, 0, 0xb, w.edges}
	w.edges++
	e.SetCampus(Campus{Nickname: 0x1000 + ether.Nickname(w.edges), Trees: []ether.Nickname{0x2001}, Multiattach: ether.Labels(1)}, w.now)
	w.sides = append(w.sides, e)
	return e
}

func (w *world) node(cfg Config) *testNode {
	address := ether.MAC{2, 0, 0, 0xe, w.nodes}
	w.nodes++
	n := &testNode{Node: NewNode(cfg, address), box: box{address: address}}
	w.sides = append(w.sides, n)
	return n
}

// join gives each side a port on a new wire.
func (w *world) join(sides ...side) *wire {
	link := &wire{ends: map[side]ether.PortID{}}
	for _, s := range sides {
		b := s.base()
		b.wires = append(b.wires, link)
		link.ends[s] = ether.PortID(len(b.wires))
		w.plug(s, link.ends[s])
	}
	w.wait(0)
	return link
}

func (w *world) plug(s side, id ether.PortID) {
	s.AddPort(Port{ID: id, Name: "p", MAC: s.base().mac(id), VLAN: 1, ESADI: w.esadi, Labels: w.labels, Untagged: 1, MaxStations: w.maxStations})
	s.SetLink(id, true, w.now)
}

func (w *world) setLink(link *wire, up bool) {
	for s, id := range link.ends {
		s.SetLink(id, up, w.now)
	}
	w.wait(0)
}

// wait lets time pass. Hellos take none.
func (w *world) wait(d time.Duration) {
	for end := w.now.Add(d); ; {
		next := end.Add(1)
		for _, s := range w.sides {
			frames, due := s.advance(w.now)
			for _, f := range frames {
				w.carry(s, f)
				due = w.now
			}
			if due.Before(next) {
				next = due
			}
		}
		if next.After(end) {
			w.now = end
			return
		}
		w.now = next
	}
}

func (w *world) carry(from side, f Frame) {
	b := from.base()
	b.last = f.Payload
	link := b.wires[f.Port-1]
	for _, s := range w.sides {
		if id, on := link.ends[s]; on && s != from && !link.cut && !b.mute {
			s.hear(id, b.mac(f.Port), f, w.now)
		}
	}
}

func (e *testEdge) hear(id ether.PortID, src ether.MAC, f Frame, now time.Time) {
	e.Receive(id, src, f.Payload, now)
}

func (e *testEdge) advance(now time.Time) ([]Frame, time.Time) {
	out := e.Advance(now)
	maps.Copy(e.links, out.Links)
	for _, c := range out.Changes {
		if e.pins[c.Station] = c.Port; c.Port == 0 {
			delete(e.pins, c.Station)
		}
	}
	return out.Frames, out.Next
}

func (n *testNode) hear(id ether.PortID, src ether.MAC, f Frame, now time.Time) {
	n.Receive(id, src, f.Payload, now)
}

func (n *testNode) advance(now time.Time) ([]Frame, time.Time) {
	out := n.Advance(now)
	if out.View != nil {
		n.view = out.View
	}
	return out.Frames, out.Next
}

// mustUse wants the endnode's attachments to have these nicknames, in order.
func (w *world) mustUse(n *testNode, want ...ether.Nickname) {
	w.t.Helper()
	var got []ether.Nickname
	for _, a := range n.view.Attachments {
		got = append(got, a.Nickname)
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("the endnode uses %v; want %v", got, want)
	}
}

// mustPin wants an edge to have a station on a port, or on none if that is zero.
func (w *world) mustPin(e *testEdge, s Station, want ether.PortID) {
	w.t.Helper()
	if got := e.pins[s]; got != want {
		w.t.Fatalf("the edge has %v on port %d; want %d", s, got, want)
	}
}
