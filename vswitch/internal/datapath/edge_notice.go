package datapath

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// This file is the move notice, by which an edge tells an endnode of a station's
// new switch. It is a Layer 2 Update from the station to itself, with that switch
// as its ingress. Any RFC 8384 endnode learns from it as from data (§5.1), and no
// station or bridge has a use for it.

func isMoveNotice(f *frame) bool { return f.Dst == f.Src && isLayer2Update(f) }

// Moved tells the endnodes in a station's label that it is behind a switch, and
// returns how many they are. If that switch is this one, those that announce the
// station are left out, since they may be where it is.
func (s Sender) Moved(k mactable.Key, to ether.Nickname) (told int) {
	for _, out := range s.b.view.smart {
		link := out.endnodes.Load()
		for i, mac := range link.Endnodes {
			if !link.Labels[i].Contains(k.Label) {
				continue
			}
			if _, announces := link.Announced(mac, endnode.Station(k)); !announces || to != s.b.view.Table.Self {
				s.b.sendMoveNotice(out, mac, k, to)
				told++
			}
		}
	}
	return told
}

// Displaced tells an endnode that one of its stations is now behind another of this edge.
func (s Sender) Displaced(d endnode.Displaced) {
	if out := s.b.view.Link(d.Port); out != nil && out.IsSmart() {
		s.b.sendMoveNotice(out, d.Endnode, mactable.Key(d.Station), s.b.view.Table.Self)
	}
}

// displaceEndnode tells the endnode, if any, that announces the source of a native frame.
func (b *batch) displaceEndnode(k mactable.Key) {
	out := b.view.Link(b.path.Tables.MACs.Lookup(k).Port)
	if out == nil || !out.IsSmart() {
		return
	}
	if owner, ok := out.endnodes.Load().Owner(endnode.Station(k)); ok {
		b.sendMoveNotice(out, owner, k, b.view.Table.Self)
	}
}

func (b *batch) sendMoveNotice(out *Link, to ether.MAC, k mactable.Key, at ether.Nickname) {
	b.reply = frame{Packet: ether.Packet{Dst: k.MAC, Src: k.MAC, Label: k.Label, Type: layer2UpdateLen, Payload: layer2Update[:]}}
	b.sendToEndnodes(&b.reply, ether.Place{Switch: at}, out, to)
}

// followMove acts on a notice from an edge. It adds no station to the table. That
// a local station is behind another of this endnode's edges is no news.
func (b *batch) followMove(f *frame, edge ether.Nickname) {
	was, is := b.path.Tables.MACs.Lookup(f.source()), ether.Place{Switch: f.via.Ingress}
	switch {
	case was == ether.Place{}, was == is:
	case was.IsLocal() && is.Switch != edge && b.view.Edges.MayEcho(is.Switch, b.now):
	default:
		if was.IsLocal() {
			b.noteLeaver(f.source())
		}
		b.path.Tables.OnStationSeen(f.source(), b.path.Tables.MACs.Learn(f.source(), is, b.stamp), b.now)
	}
}
