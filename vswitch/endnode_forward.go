package vswitch

import (
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// This file is the data plane of a Smart Endnode (RFC 8384 §5.1).

// ascend sends a frame to an edge, for an egress switch or, if that is zero, for
// a tree. It returns false on a switch, and for a frame that only a switch may send.
func (b *batch) ascend(f *frame, egress ether.Nickname) bool {
	if b.view.edges == nil || f.control {
		return false
	}
	if !b.ascendBy(b.view.edges, f, egress) {
		b.sw.routing.uplinks.waiting.hold(b, f, egress)
	}
	return true
}

// ascendBy returns false if the edge is yet to hear of the frame's source.
func (b *batch) ascendBy(edges *endnode.View, f *frame, egress ether.Nickname) bool {
	choices, announced := edges.Choices(endnode.Station{Label: f.Label, MAC: f.Src}, b.now)
	switch {
	case len(choices) == 0:
		b.sw.drops.Inc(dropNoEdge)
		return true
	case !announced:
		return false
	}
	a := b.chooseEdge(f, egress, choices)
	h, to := trill.Header{HopCount: trill.MaxHopCount, Egress: egress, Ingress: a.Nickname}, a.MAC
	if h.Multi = egress == 0; h.Multi && len(a.Trees) > 0 {
		h.Egress, to = choose(b, f, a.Trees), trill.AllRBridges
	}
	if out := b.view.link(a.Port); out != nil && h.Egress != 0 {
		b.sendTRILLIn(out, out.spec.VLAN, to, &h, f)
	} else {
		b.sw.drops.Inc(dropNoEdge)
	}
	return true
}

func (b *batch) chooseEdge(f *frame, egress ether.Nickname, choices []endnode.Attachment) *endnode.Attachment {
	// ARP and ND keep to the primary, or bindings would move to and fro.
	if len(choices) == 1 || egress == 0 || proxy.Concerns(&f.Packet) {
		return &choices[0]
	}
	first := int(uint64(b.flowOf(f)) * uint64(len(choices)) >> 32)
	for i := range choices {
		if a := &choices[(first+i)%len(choices)]; a.Nickname == egress {
			return a
		}
	}
	return &choices[first]
}

// receiveFromEdge takes a TRILL data frame from an uplink.
func (b *batch) receiveFromEdge(in *link, sender ether.MAC, h *trill.Header, f *frame) {
	switch i := b.view.edges.From(in.id, sender); {
	case i < 0 && !h.Multi:
		in.drop(dropNotFromEdge)
	case i != 0 && h.Multi: // From a further edge, or straight from another endnode.
		b.sw.tallies.Inc(tallyCopyIgnored)
	case !b.isForStations(in, h, f):
	case b.isEcho(h, f):
		b.sw.tallies.Inc(tallyCopyIgnored)
	default:
		from := ether.Place{Switch: h.Ingress}
		if h.Multi || !b.isMultihomed(f, from) {
			b.learn(f, from)
		}
		b.bridge(f, from)
	}
}

// recently is how long ago a station may have sent a frame, to count as active.
const recently = 2 * time.Second

// isEcho reports whether a frame is one of this endnode's own (RFC 7782 §5.3.2).
// One from a local station that has been quiet is not: that station has moved.
func (b *batch) isEcho(h *trill.Header, f *frame) bool {
	if f.Src == b.sw.mac {
		return true
	}
	if !b.view.edges.MayEcho(h.Ingress, b.now) {
		return false
	}
	k := mactable.Key{Label: f.Label, MAC: f.Src}
	return b.sw.macs.Lookup(k).IsLocal() && (b.isActive(k) || isLayer2Update(f))
}

func (b *batch) isActive(k mactable.Key) bool {
	e, ok := b.sw.macs.Get(k, b.stamp)
	return ok && e.Idle <= recently
}

// isMultihomed reports whether a frame's source seems to send by two switches at
// once. An endnode has no ESADI to tell it so. It believes a station's first
// move, and then stays where frames still come from (RFC 7782 §4.1).
func (b *batch) isMultihomed(f *frame, from ether.Place) bool {
	k := mactable.Key{Label: f.Label, MAC: f.Src}
	at := b.sw.macs.Lookup(k)
	return at != from && at.Switch != 0 && b.sw.routing.uplinks.moves.repeats(k, b.stamp) && b.isActive(k)
}

// recentMoves remembers which stations were lately seen away from their entry.
// It takes no lock. Stations that share a slot make it forget.
type recentMoves struct {
	seed  maphash.Seed
	slots []atomic.Uint64 // Half of a station's hash, and a stamp.
}

func newRecentMoves() recentMoves {
	return recentMoves{maphash.MakeSeed(), make([]atomic.Uint64, 1<<14)}
}

// repeats notes a station, and reports whether it was noted recently.
func (m *recentMoves) repeats(k mactable.Key, now mactable.Stamp) bool {
	hash := maphash.Comparable(m.seed, k)
	was := m.slots[hash%uint64(len(m.slots))].Swap(hash>>32<<32 | uint64(uint32(now)))
	return was>>32 == hash>>32 && time.Duration(now-mactable.Stamp(was))*time.Second <= recently
}
