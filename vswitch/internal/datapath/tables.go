package datapath

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// Tables are what the switch knows of stations. Frames teach them, and the loops
// keep them in order. Each has a lock of its own.
type Tables struct {
	MACs  *mactable.Table
	Proxy *proxy.Proxy

	path *Path
}

// OnStationSeen follows a change in the learning table that the station itself
// caused: it counts it, and moves the station's bindings along.
func (t *Tables) OnStationSeen(k mactable.Key, outcome mactable.Outcome, now time.Time) {
	switch outcome {
	case mactable.Unchanged:
		return
	case mactable.Refused:
		t.path.Tallies.Inc(tally.MovesRefused)
		return
	case mactable.Disputed:
		t.path.Tallies.Inc(tally.MovesRefused)
		t.path.Queues.Services.Bell.Ring()
		return
	case mactable.Full:
		t.path.Tallies.Inc(tally.MACsRefused)
		return
	case mactable.Added:
		t.path.Tallies.Inc(tally.MACsLearned)
	case mactable.Moved:
		t.path.Tallies.Inc(tally.MACsMoved)
		t.path.Queues.Services.Bell.Ring() // It reviews moves.
	}
	t.path.verifyPlace(k)
	if place := t.MACs.Lookup(k); place != (ether.Place{}) {
		t.Proxy.MACMoved(k.Label, k.MAC, place, now)
		t.emitMove(k, outcome, place)
	}
}

// OnStationReported follows a change that ESADI or a directory caused. The proxy
// is not told, since such news may be older than what it has seen.
func (t *Tables) OnStationReported(k mactable.Key, outcome mactable.Outcome) {
	if t.report(k, outcome); outcome == mactable.Moved {
		t.path.verifyPlace(k)
	}
}

func (t *Tables) report(k mactable.Key, outcome mactable.Outcome) {
	switch place := t.MACs.Lookup(k); {
	case outcome == mactable.Full:
		t.path.Tallies.Inc(tally.MACsRefused)
	case outcome == mactable.Refused:
		t.path.Tallies.Inc(tally.MovesRefused)
	case place != ether.Place{}:
		t.emitMove(k, outcome, place)
	}
}

func (t *Tables) emitMove(k mactable.Key, outcome mactable.Outcome, to ether.Place) {
	if outcome == mactable.Moved {
		t.path.cfg.Events.Emit(feed.Event{
			Kind: feed.MACMoved, Label: k.Label, To: t.path.View().Claimant(proxy.Station{MAC: k.MAC, Place: to}),
		})
	}
}

// AnnouncePlace tells every learning table in the label, by a frame, that a
// station is behind this switch.
func (p *Path) AnnouncePlace(k mactable.Key) {
	b := p.newBatch()
	defer b.finish()
	b.frame = frame{Packet: ether.Packet{Dst: ether.Broadcast, Src: k.MAC, Label: k.Label, Type: layer2UpdateLen, Payload: layer2Update[:]}}
	if from := p.Tables.MACs.Lookup(k); from.IsLocal() && !b.dropIfCopy(&b.frame, madeHere) {
		for _, out := range b.view.smart {
			b.floodEndnodes(&b.frame, from, out)
		}
		p.role.sendToTree(b, &b.frame)
	}
}
