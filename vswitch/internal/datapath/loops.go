package datapath

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// This file joins the data plane to the loop breaker.

// learnUnlessLooped is [batch.learn] for a native frame. It returns false if the
// frame has come round a loop, or is a probe whose way ends here.
func (b *batch) learnUnlessLooped(in *Link, f *frame) (goesOn bool) {
	from, teaches := in.Place(), true
	if b.path.Breaker.HasLoops() {
		var why drop.Reason
		if why, teaches = b.screen(in, f); why != drop.None {
			in.Drop(why)
			return false
		}
	}
	if handled := b.offerToBreaker(f, from); handled {
		return false
	}
	if !teaches || !b.learn(f, from).IsFromElsewhere() || b.isFlood(f) {
		return true
	}
	// What another switch floods, this one may know the way for.
	if b.path.Breaker.IsCopy(&f.Packet, from, false, b.now) {
		in.Drop(drop.LoopCopy)
		return false
	}
	return true
}

// screen tests a native frame while the switch knows of some loop, or suspects one.
func (b *batch) screen(in *Link, f *frame) (why drop.Reason, teaches bool) {
	loops, link := b.path.Breaker, breaker.Link{Port: in.ID, Label: f.Label}
	switch {
	case loops.Blocks(link):
		return drop.LoopBlocked, false
	case loops.Suspects(link) && !b.isFlood(f) && b.spins(f, in.ID): // Floods are tried when the breaker has counted their copies.
		return drop.LoopCopy, false
	case !loops.IsWary(f.Label):
		return drop.None, true
	}
	source, _ := b.path.Tables.MACs.Get(f.source(), b.stamp)
	if source.Place == (ether.Place{}) || source.Place == in.Place() {
		return drop.None, true
	}
	credit := loops.Vet(&f.Packet, in.ID, source.Idle, b.now)
	if credit == breaker.Copy || credit == breaker.Doubted && b.isFlood(f) {
		return drop.LoopCopy, false
	}
	return drop.None, credit == breaker.Believed
}

// spins takes a unicast frame from a suspected port, and reports whether it goes round and round.
func (b *batch) spins(f *frame, from ether.PortID) bool {
	return b.path.Breaker.Spins(&f.Packet, from, b.path.Tables.MACs.Lookup(f.source()), b.now)
}

func (b *batch) isFlood(f *frame) bool { return f.Dst.IsGroup() || b.lookup(f) == ether.Place{} }

// offerToBreaker shows the breaker a frame for a group or from a tree, before
// anything is learned from it. It returns false if the frame goes on as usual.
func (b *batch) offerToBreaker(f *frame, from ether.Place) (handled bool) {
	return f.isForMany() && b.offerFloodToBreaker(f, from)
}

func (f *frame) isForMany() bool { return f.Dst.IsGroup() || f.via.Multi }

func (b *batch) offerFloodToBreaker(f *frame, from ether.Place) (handled bool) {
	if breaker.IsProbe(&f.Packet) {
		var port breaker.Port
		if in := b.view.Link(from.Port); in != nil {
			port = in.forBreaker()
		}
		if ends := b.path.Breaker.OnProbe(&f.Packet, from, port, b.now); ends {
			return true
		}
	}
	return b.dropIfCopy(f, from)
}

// madeHere is where the breaker has a flood come from that this switch makes for a
// station. No switch has that nickname, so by whatever way it returns, it is a copy.
var madeHere = ether.Place{Switch: 0xffff}

func (b *batch) dropIfCopy(f *frame, from ether.Place) (dropped bool) {
	if dropped = b.path.Breaker.IsCopy(&f.Packet, from, true, b.now); dropped {
		b.drop(from, drop.LoopCopy)
	}
	return dropped
}

// forwardUnlessLooped is [batch.forward] for a frame that the proxy has held back.
func (b *batch) forwardUnlessLooped(f *frame, from ether.Place) {
	switch loops := b.path.Breaker; {
	case loops.Blocks(breaker.Link{Port: from.Port, Label: f.Label}):
		b.drop(from, drop.LoopBlocked)
	case loops.HasCircled(&f.Packet, b.now):
		b.drop(from, drop.LoopCopy)
	default:
		b.forward(f, from)
	}
}

// forBreaker takes the port of a Smart Endnode for an uplink too: the guests are behind it.
func (p *Port) forBreaker() breaker.Port {
	return breaker.Port{MAC: p.MAC, Uplink: p.Shared || p.tunnel || p.IsSmart(), Tunnel: p.tunnel}
}

func (v *View) portForBreaker(l breaker.Link) breaker.Port {
	link := v.Link(l.Port)
	if link == nil || !link.plain || !link.IsUp() {
		return breaker.Port{}
	}
	port := link.forBreaker()
	switch vlan, enabled := link.VLANOf(l.Label); {
	case enabled && link.forwards(vlan):
		port.State = breaker.Forwarding
	case enabled:
		port.State = breaker.Standby
	}
	return port
}

// AdvanceBreaker runs the breaker, and sends its probes.
func (p *Path) AdvanceBreaker(now time.Time) breaker.Output {
	b := p.newBatch()
	defer b.finish()
	hadLoops := p.Breaker.HasLoops()
	out := p.Breaker.Advance(b.view.portForBreaker, now)
	if hadLoops || p.Breaker.HasLoops() {
		p.Bypass.Follow()
	}
	for _, probe := range out.Probes {
		link, f := b.view.Link(probe.Port), frame{Packet: probe.Packet}
		vlan, _ := link.VLANOf(f.Label)
		h := ether.Header{Dst: f.Dst, Src: f.Src, VLAN: link.tagOf(vlan), Type: f.Type}
		b.enqueue(link, h.Append(b.head()), &f)
	}
	p.Tallies.Add(tally.LoopProbes, len(out.Probes))
	return out
}

// OnMisled has the campus forget what it has learned from this switch's frames,
// since some of those that came from a port were copies.
func (p *Port) OnMisled() { p.path.Queues.RoutingNews.add(News{Port: p, Misled: true}) }

var remedies = [...]feed.Remedy{
	breaker.Blocked: feed.RemedyBlocked, breaker.Partner: feed.RemedyPartner, breaker.Echoing: feed.RemedyCopies,
}

// LoopNews names what the breaker has found.
func (v *View) LoopNews(found breaker.Finding) feed.LoopNews {
	return feed.LoopNews{
		Port: v.Where(ether.Place{Port: found.Port}).Port, Labels: ether.Labels(found.Label),
		Other: v.Where(found.Other), Remedy: remedies[found.State],
	}
}

// StandbyNews names what hellos have found, if [Link.StandsByFor] is set.
func (l *Link) StandbyNews() feed.LoopNews {
	return feed.LoopNews{Port: l.Spec.Name, Labels: l.Yielded(), Other: l.StandsByFor, Remedy: feed.RemedyStandby}
}

// Yielded returns the labels that the port leaves to another on its link.
func (l *Link) Yielded() ether.LabelSet {
	labels := l.Spec.Trunk.Without(l.Appointed).Without(ether.Labels(l.Spec.VLAN.Label()))
	if l.Spec.VLAN != 0 && !l.Appointed.Contains(l.Spec.VLAN.Label()) {
		labels = labels.Union(ether.Labels(l.Spec.Untagged))
	}
	return labels
}

// IsLooped reports whether hellos have found a loop through the port. A LAN may well
// be shared with another switch, so that is none. The link may be nil.
func (l *Link) IsLooped() bool {
	return l != nil && (l.StandsByFor.Port != "" || l.StandsByFor.Nickname != 0 && !l.Shared)
}
