package services

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// listener is an endnode's end of one edge's [mirror]. It says nothing to an edge
// before that has spoken, since an edge may not know of the request.
type listener struct {
	macs          *mactable.Table
	importStation func(esadi.Change, time.Time)

	view    *datapath.View
	serving []trill.Neighbor // The attachments from which ESADI has come.

	// The rest is set while one of them is listened to.
	esadi *esadi.Instance
	edge  endnode.Attachment
	// own are the nicknames of all attachments. Those switches advertise this
	// endnode's stations too, so their word is not taken.
	own []ether.Nickname
}

func newListener(macs *mactable.Table, importStation func(esadi.Change, time.Time)) *listener {
	return &listener{macs: macs, importStation: importStation}
}

func (l *listener) follow(v *datapath.View, now time.Time) {
	l.view = v
	l.serving = slices.DeleteFunc(l.serving, func(n trill.Neighbor) bool { return v.Edges.From(n.Port, n.MAC) < 0 })
	var own []ether.Nickname
	for _, a := range v.Edges.Attachments {
		own = append(own, a.Nickname)
	}
	if l.esadi != nil && (!slices.Equal(own, l.own) || !l.isServing(l.edge)) {
		l.esadi.SetLabels(ether.LabelSet{}, now)
		l.take(l.esadi.Advance(now), now)
		l.esadi = nil
	}
	if i := slices.IndexFunc(v.Edges.Attachments, l.isServing); l.esadi == nil && i >= 0 {
		l.edge, l.own = v.Edges.Attachments[i], own
		l.esadi = esadi.New(esadi.Config{System: trill.SystemID(v.Link(l.edge.Port).MAC)})
		l.esadi.SetTable(&trill.Table{Routes: map[ether.Nickname]*trill.Route{
			l.edge.Nickname: {System: trill.SystemID(l.edge.MAC), ESADI: datapath.EveryLabel},
		}}, now)
	}
	if l.esadi != nil {
		l.esadi.SetLabels(v.Edges.Labels(), now)
	}
}

func (l *listener) isServing(a endnode.Attachment) bool {
	return slices.Contains(l.serving, trill.Neighbor{Port: a.Port, MAC: a.MAC})
}

func (l *listener) receive(m *datapath.Message, now time.Time) {
	from := trill.Neighbor{Port: m.Port.ID, MAC: m.Sender}
	if l.view != nil && !slices.Contains(l.serving, from) {
		l.serving = append(l.serving, from)
		l.follow(l.view, now)
	}
	if l.esadi != nil && from == (trill.Neighbor{Port: l.edge.Port, MAC: l.edge.MAC}) {
		l.esadi.Receive(m.Label, m.Data, now)
	}
}

// run sends what is due, takes in what the edge lists, and returns when to run
// next, or zero.
func (l *listener) run(send datapath.Sender, now time.Time) time.Time {
	if l.esadi == nil {
		return time.Time{}
	}
	out := l.esadi.Advance(now)
	for _, f := range out.Frames {
		send.LinkESADI(l.view.Link(l.edge.Port), l.edge.MAC, l.edge.Nickname, f.Label, f.Payload)
	}
	l.take(out, now)
	return out.Next
}

// take leaves local stations alone: a lost edge advertises them for a while yet,
// and one that has really left gets a move notice.
func (l *listener) take(out esadi.Output, now time.Time) {
	for _, c := range out.Pushed.Changes {
		switch {
		case c.IP.IsValid(), slices.Contains(l.own, c.Switch):
		case c.Withdrawn, !l.macs.Lookup(mactable.Key{Label: c.Label, MAC: c.MAC}).IsLocal():
			l.importStation(c, now)
		}
	}
}
