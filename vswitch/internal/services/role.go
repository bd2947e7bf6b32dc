package services

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// role is what a switch and a Smart Endnode do differently. The loop calls it with
// its lock held.
type role interface {
	// follow tells the protocols of a new view.
	follow(before, v *datapath.View, now time.Time)
	// advertise tells the campus of local stations, and of changes in their bindings.
	advertise(changes []proxy.Change, now time.Time)
	// receiveLinkESADI takes a PDU that came over the link of an endnode and its edge.
	receiveLinkESADI(m *datapath.Message, now time.Time)
	// shareStations passes on, or takes in, what ESADI says of stations over such
	// links. It returns when to call it next, or zero.
	shareStations(send datapath.Sender, changes []esadi.Change, now time.Time) time.Time
	// pullLabels returns the labels that directory messages on a port may be about.
	pullLabels(v *datapath.View, on *datapath.Port) ether.LabelSet
}

// switchRole takes part in ESADI, and reaches directories by its own routes.
type switchRole struct {
	esadi     *esadi.Instance
	directory *directory.Instance
	proxy     *proxy.Proxy
	arrivals  *datapath.Arrivals
	moves     *moveWatch
	mirrors   *mirrors
}

func newSwitchRole(l *Loop) switchRole {
	return switchRole{
		esadi: l.esadi, directory: l.directory, proxy: l.tables.Proxy, arrivals: l.path.Queues.Arrivals,
		moves: newMoveWatch(l.path, l.esadi), mirrors: newMirrors(l.esadi),
	}
}

func (r switchRole) follow(before, v *datapath.View, now time.Time) {
	r.esadi.SetLabels(v.ESADI, now)
	// An edge keeps remote stations only in the labels that have plain ones.
	r.esadi.Replay(v.PlainLabels.Without(before.PlainLabels).Union(before.PlainLabels.Without(v.PlainLabels)))
	if v.Table != before.Table {
		r.directory.SetTable(v.Table, now)
		r.esadi.SetTable(v.Table, now)
	}
}

// The confidences of stations (RFC 6325 §4.8.1).
const (
	// macConfidence is that of an address learned from frames. A guest has it even if it is static.
	macConfidence = 0x20
	// gatewayConfidence is the highest. A switch gives it only to a station that is part
	// of itself, and that is how the others know a gateway.
	gatewayConfidence = 0xfe
)

func (r switchRole) advertise(changes []proxy.Change, now time.Time) {
	set := func(e esadi.Entry, present bool) {
		if present {
			r.esadi.Advertise(e, now) // It counts what it has no room for.
		} else {
			r.esadi.Withdraw(e, now)
		}
	}
	for k, port := range r.arrivals.Take() {
		e := esadi.Entry{Label: k.Label, MAC: k.MAC, Confidence: macConfidence}
		if r.proxy.IsGateway(k.Label, proxy.Station{MAC: k.MAC, Place: ether.Place{Port: port}}) {
			e.Confidence = gatewayConfidence
		}
		set(e, port != 0)
		r.moves.noteLocal(k, port != 0, now)
	}
	for _, c := range changes {
		set(esadi.Entry{Label: c.Label, IP: c.IP, MAC: c.MAC, Confidence: uint8(c.Confidence)}, !c.Withdrawn)
	}
}

func (r switchRole) receiveLinkESADI(m *datapath.Message, now time.Time) { r.mirrors.receive(m, now) }

func (r switchRole) shareStations(send datapath.Sender, changes []esadi.Change, now time.Time) time.Time {
	r.moves.noteRemote(changes, now)
	return loop.Earliest(r.moves.tell(send, now), r.mirrors.run(send, changes, now))
}

func (switchRole) pullLabels(_ *datapath.View, on *datapath.Port) ether.LabelSet {
	return on.Spec.Labels()
}

// endnodeRole asks directories through its edges, which also advertise for it.
type endnodeRole struct {
	directory *directory.Instance
	macs      *mactable.Table
	listener  *listener
}

func newEndnodeRole(l *Loop) endnodeRole {
	return endnodeRole{directory: l.directory, macs: l.tables.MACs, listener: newListener(l.tables.MACs, l.importStation)}
}

func (r endnodeRole) follow(before, v *datapath.View, now time.Time) {
	if v.Edges.Returns != before.Edges.Returns && before.Edges.Returns > 0 { // No edge told it of moves meanwhile.
		r.macs.Forget(r.macs.Stamp(now), func(_ mactable.Key, at ether.Place) bool { return at.Switch != 0 })
	}
	r.listener.follow(v, now)
	samePull := func(a, b endnode.Attachment) bool { return a.Port == b.Port && a.MAC == b.MAC && a.Pull.Equal(b.Pull) }
	if slices.EqualFunc(before.Edges.Attachments, v.Edges.Attachments, samePull) {
		return
	}
	var edges []directory.Edge
	for _, a := range v.Edges.Attachments {
		edges = append(edges, directory.Edge{Peer: directory.Peer{Place: ether.Place{Port: a.Port}, MAC: a.MAC}, Labels: a.Pull})
	}
	r.directory.SetEdges(edges, now)
}

func (endnodeRole) advertise([]proxy.Change, time.Time) {}

func (r endnodeRole) receiveLinkESADI(m *datapath.Message, now time.Time) { r.listener.receive(m, now) }

func (r endnodeRole) shareStations(send datapath.Sender, _ []esadi.Change, now time.Time) time.Time {
	return r.listener.run(send, now)
}

func (endnodeRole) pullLabels(v *datapath.View, _ *datapath.Port) ether.LabelSet { return v.Labels }
