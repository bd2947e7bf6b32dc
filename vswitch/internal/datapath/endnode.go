package datapath

import (
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// This file is the way in and out of a Smart Endnode's uplinks (RFC 8384 §5.1).

// receiveFromEdge takes a TRILL data frame from an uplink.
func (b *batch) receiveFromEdge(in *Link, sender ether.MAC, f *frame) {
	edge := b.view.Edges.From(in.ID, sender)
	if edge < 0 && !f.via.Multi {
		in.Drop(drop.NotFromEdge)
		return
	}
	if edge != 0 && f.via.Multi { // From a further edge, or straight from another endnode.
		b.path.Tallies.Inc(tally.CopyIgnored)
		return
	}
	if f.isESADI() && in.Spec.ESADI {
		b.receiveLinkESADI(in, sender, f)
		return
	}
	if why := b.checkForStations(f); why != drop.None {
		dropInner(in, f, why)
		return
	}
	if isMoveNotice(f) {
		b.followMove(f, b.view.Edges.Attachments[edge].Nickname)
		return
	}
	if b.isEcho(f) {
		b.path.Tallies.Inc(tally.CopyIgnored)
		return
	}
	from := ether.Place{Switch: f.via.Ingress}
	if handled := b.offerToBreaker(f, from); handled {
		return
	}
	b.learnUnlessMultihomed(f, from)
	b.bridge(f, from)
}

// recently is how long ago a station may have sent a frame, to count as active.
const recently = 2 * time.Second

// isEcho reports whether a frame is one of this endnode's own (RFC 7782 §5.3.2).
// One from a local station that has been quiet is not: that station has moved.
func (b *batch) isEcho(f *frame) bool {
	if f.Src == b.path.cfg.MAC {
		return true
	}
	return b.view.Edges.MayEcho(f.via.Ingress, b.now) &&
		b.path.Tables.MACs.Lookup(f.source()).IsLocal() && (b.isActive(f.source()) || isLayer2Update(f))
}

func (b *batch) isActive(k mactable.Key) bool {
	e, ok := b.path.Tables.MACs.Get(k, b.stamp)
	return ok && e.Idle <= recently
}

// learnUnlessMultihomed leaves a station where it is if it seems to send by two
// switches at once. An endnode may have no ESADI to tell it so. It believes a
// station's first move, and then stays where frames still come from (RFC 7782 §4.1).
func (b *batch) learnUnlessMultihomed(f *frame, from ether.Place) {
	was := b.path.Tables.MACs.Lookup(f.source())
	if was.IsLocal() {
		b.noteLeaver(f.source())
	} else if !f.via.Multi && was.Switch != 0 && was != from {
		again := b.path.moves.note(f.source(), b.stamp)
		if again && b.isActive(f.source()) {
			return
		}
	}
	b.learn(f, from)
}

// endnodeRole is the [role] of a Smart Endnode: all that leaves it goes to an edge.
type endnodeRole struct {
	mu sync.Mutex
	// unannounced are the first frames of new stations, each with its egress switch.
	// They wait for the edge's answer to the hello that announces them, since an
	// edge may refuse them before.
	unannounced holdQueue[ether.Nickname]
}

func newEndnodeRole() *endnodeRole {
	return &endnodeRole{unannounced: holdQueue[ether.Nickname]{limits: firstFrameLimits}}
}

// sendToSwitch takes an egress of zero for a tree.
func (r *endnodeRole) sendToSwitch(b *batch, f *frame, egress ether.Nickname) bool {
	if f.control { // Only a switch may send those.
		return false
	}
	if choices, ready := b.edgesFor(b.view.Edges, f); ready {
		b.sendToEdge(f, egress, choices)
	} else {
		r.hold(b, f, egress)
	}
	return true
}

func (r *endnodeRole) sendToTree(b *batch, f *frame) { r.sendToSwitch(b, f, 0) }

// reaches leaves it to the edge.
func (*endnodeRole) reaches(_ *View, nickname ether.Nickname) bool { return nickname.Valid() }

func (*endnodeRole) receiveISIS(in *Link, _ ether.Header, _ []byte) {
	in.path.Tallies.Inc(tally.ISISIgnored) // Every port of a switch sends hellos.
}

// edgesFor returns the edges by which a frame may go. It isn't ready while they
// are yet to hear of its source.
func (b *batch) edgesFor(edges *endnode.View, f *frame) (choices []endnode.Attachment, ready bool) {
	choices, announced := edges.Choices(endnode.Station(f.source()), b.now)
	return choices, announced || len(choices) == 0
}

// sendToEdge sends a frame by one of some edges, for an egress switch or a tree.
func (b *batch) sendToEdge(f *frame, egress ether.Nickname, choices []endnode.Attachment) {
	if len(choices) == 0 {
		b.path.Drops.Inc(drop.NoEdge)
		return
	}
	a := b.chooseEdge(f, egress, choices)
	h, to := trill.Header{Multi: egress == 0, HopCount: trill.MaxHopCount, Egress: egress, Ingress: a.Nickname}, a.MAC
	if h.Multi && len(a.Trees) > 0 {
		h.Egress, to = choose(b, f, a.Trees), trill.AllRBridges
	}
	if out := b.view.Link(a.Port); out != nil && h.Egress != 0 {
		b.encapsulate(out, out.Spec.VLAN, to, &h, f)
	} else {
		b.path.Drops.Inc(drop.NoEdge)
	}
}

func (b *batch) chooseEdge(f *frame, egress ether.Nickname, choices []endnode.Attachment) *endnode.Attachment {
	// ARP and ND keep to the primary, or bindings would move to and fro.
	if len(choices) == 1 || egress == 0 || proxy.Concerns(&f.Packet) {
		return &choices[0]
	}
	first := b.indexOf(f, len(choices))
	for i := range choices {
		if a := &choices[(first+i)%len(choices)]; a.Nickname == egress {
			return a
		}
	}
	return &choices[first]
}

// hold keeps a frame until its source is announced, or counts a drop.
func (r *endnodeRole) hold(b *batch, f *frame, egress ether.Nickname) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if choices, ready := b.edgesFor(b.path.View().Edges, f); ready { // The batch's view was old.
		b.sendToEdge(f, egress, choices)
		return
	}
	from := b.path.Tables.MACs.Lookup(f.source())
	if held := r.unannounced.add(b, f, from, egress); !held {
		b.drop(from, drop.Unannounced)
	}
}

// publish first sends the held frames that the view allows, so that no later
// frame overtakes them.
func (r *endnodeRole) publish(p *Path, v *View) {
	r.mu.Lock()
	defer r.mu.Unlock()
	b := p.newBatch()
	for _, f := range r.unannounced.take(func(f *heldFrame[ether.Nickname]) bool {
		_, ready := b.edgesFor(v.Edges, &f.frame)
		return ready
	}) {
		choices, _ := b.edgesFor(v.Edges, &f.frame)
		b.sendToEdge(&f.frame, f.note, choices)
	}
	b.finish()
	p.view.Store(v)
}

func (r *endnodeRole) expireHeld(b *batch) time.Time {
	return loop.Earliest(b.reviewLeavers(), r.expireUnannounced(b))
}

func (r *endnodeRole) expireUnannounced(b *batch) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	overdue, next := r.unannounced.takeOverdue(b.now)
	for _, f := range overdue {
		b.drop(f.from, drop.Unannounced)
	}
	return next
}
