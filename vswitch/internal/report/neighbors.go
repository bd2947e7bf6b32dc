package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/portset"
)

// Neighbors lists the switches heard on each port. To what IS-IS knows it adds what
// never got that far: why a tunnel is silent, and who calls without having one.
func (r *Reporter) Neighbors() []isis.Neighbor {
	list := neighborList{rows: append([]isis.Neighbor{}, r.Routing.Neighbors()...), callers: map[ports.Stray]bool{}}
	r.PortSet.Visit(list.explain)
	for _, s := range slices.SortedFunc(maps.Keys(list.callers), byAddress) {
		if !list.callers[s] {
			cause := isis.CauseNoTunnel.With("%v sends hellos with VNI %d", s.From, s.VNI)
			list.rows = append(list.rows, isis.Neighbor{State: isis.StateDown, BFD: "off", Since: s.Since, Cause: cause})
		}
	}
	return list.rows
}

func byAddress(a, b ports.Stray) int {
	return cmp.Or(a.From.Compare(b.From), cmp.Compare(a.VNI, b.VNI))
}

type neighborList struct {
	rows []isis.Neighbor
	// callers send hellos that are dropped. True says that a port's row tells of it.
	callers map[ports.Stray]bool
}

// explain refines the row of a port that hears nobody.
func (l *neighborList) explain(e portset.Entry) {
	strays := straysOf(e)
	for _, s := range strays {
		if s.IsPeer = false; s.From.Port() != 0 && !l.callers[s] {
			l.callers[s] = false
		}
	}
	if e.Link == nil || len(strays) == 0 && !e.Spec.TRILL {
		return
	}
	i := slices.IndexFunc(l.rows, func(n isis.Neighbor) bool { return n.PortName == e.Spec.Name })
	peer := slices.IndexFunc(strays, func(s ports.Stray) bool { return s.IsPeer })
	if i < 0 && peer >= 0 && e.Link.Rx.Frames.Load() == 0 { // A plain tunnel, which has never had a frame.
		i, l.rows = len(l.rows), append(l.rows, isis.Neighbor{
			Port: e.Link.ID, PortName: e.Spec.Name, State: isis.StateDown, BFD: "off", Since: strays[peer].Since,
		})
	}
	switch {
	case i < 0, l.rows[i].State != isis.StateDown:
	case peer >= 0:
		s := strays[peer]
		l.rows[i].Cause = isis.CauseWrongVNI.With("the peer sends %d, and this tunnel has %d", s.VNI, e.Spec.Tunnel.VNI)
		s.IsPeer = false
		l.callers[s] = true
	case l.rows[i].Cause == isis.CauseSilent:
		l.rows[i].Cause = explainSilence(e, strays)
	}
}

func straysOf(e portset.Entry) []ports.Stray {
	overhearer, _ := e.Listener.(ports.Overhearer)
	if e.Link != nil {
		overhearer, _ = e.Link.Device.(ports.Overhearer)
	}
	if overhearer == nil {
		return nil
	}
	return overhearer.Strays()
}

func explainSilence(e portset.Entry, strays []ports.Stray) isis.Cause {
	switch {
	case e.Drops.Count(drop.SmartOff) > 0:
		return isis.CauseEndnodePeer
	case e.Drops.Count(drop.NativeOnTrunk) > 0:
		return isis.CausePlainPeer
	}
	for _, s := range strays {
		if s.From.Port() != 0 && s.VNI == e.Spec.Tunnel.VNI {
			return isis.CauseSilent.With("but some come from %v, which may be another address of the peer", s.From.Addr())
		}
	}
	return isis.CauseSilent
}
