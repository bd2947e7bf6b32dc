package isis

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// This file is the flooding scope E-L1FS (RFC 7780 §8.1, RFC 7356): a second
// database, in which other switches may put what their LSPs have no room for.
// This switch keeps to its LSPs, which every switch can read.

func (in *Instance) initExtended() {
	in.extended = lsdb.New(lsdb.Config[*advert]{
		System: in.cfg.System, Scope: pdu.ExtendedLevel1, Limit: in.cfg.MaxLSPs, Keys: in.keys, Timers: &in.timers,
		Decode:     decodeExtension,
		Changed:    in.extensionChanged,
		Overloaded: in.extendedOverloaded,
	})
}

// decodeExtension returns nil for an LSP that has nothing for routes or trees.
func decodeExtension(body []byte) (a *advert, _ error) {
	s := pdu.DecodeExtendedLinkState(body)
	if len(s.Neighbors)+len(s.Nicknames)+len(s.TreeRoots)+len(s.TreesUsed)+len(s.Interests) > 0 || s.Trees != nil {
		a = &advert{LinkState: s} // It is only ever read by joinAdverts.
	}
	return a, nil
}

func (in *Instance) extensionChanged(_ pdu.LSPID, before, after *advert) {
	in.computation.due = in.computation.due || before != nil || after != nil
}

// extensionsOf returns the E-L1FS LSPs of a node. A pseudonode has none.
func extensionsOf(node pdu.NodeID, entries []*lsdb.Entry[*advert]) []*lsdb.Entry[*advert] {
	if node.IsPseudonode() {
		return nil
	}
	first, _ := slices.BinarySearchFunc(entries, node.LSP(0), func(e *lsdb.Entry[*advert], id pdu.LSPID) int { return cmp.Compare(e.ID, id) })
	end := first
	for end < len(entries) && entries[end].ID.System() == node.System() {
		end++
	}
	return entries[first:end]
}

func (in *Instance) extendedOverloaded(overloaded bool) {
	in.origination.due = true
	if overloaded {
		in.counters.Inc(overloads)
		in.log.Error("the E-L1FS database is full: some of what other switches advertise is missing here", "max_lsps", in.cfg.MaxLSPs)
	} else {
		in.log.Info("the E-L1FS database has room again")
	}
}

// originateExtended keeps an empty LSP in the scope for as long as it has an
// overload to tell of (RFC 7356 §3.1).
func (in *Instance) originateExtended(now time.Time) {
	if id := pdu.Node(in.cfg.System, 0).LSP(0); in.extended.IsOverloaded() {
		in.extended.Originate(id, nil, true, now)
	} else {
		in.extended.Withdraw(id, now)
	}
}

// extendedSupport is what a neighbor has said of the scope.
type extendedSupport struct {
	announced bool // By its last hello.
	refused   bool // By a PSNP since.
}

func (a *adjacency) hasExtended() bool { return a.extended.announced && !a.extended.refused }

func (a *adjacency) takesExtended() bool { return a.takesLSPs() && a.hasExtended() }

func (a *adjacency) hearExtended(announced bool, now time.Time) {
	if announced != a.extended.announced {
		a.extended.announced = announced
		a.restartExtended(now)
	}
}

// restartExtended follows a change after which the neighbor may lack LSPs.
func (a *adjacency) restartExtended(now time.Time) {
	a.extended.refused = false
	if c := a.port.extended; c != nil && a.isTwoWay() {
		c.Synchronize(now)
	}
}

// updateExtended floods in the scope while some neighbor takes part.
func (p *port) updateExtended(now time.Time) {
	switch wanted := slices.ContainsFunc(p.adjacencies, (*adjacency).takesExtended); {
	case !wanted:
		p.closeExtended()
		return
	case p.extended == nil:
		p.extended = p.in.extended.Open(p.PointToPoint, p.sendExtended, now)
	}
	if !p.PointToPoint {
		// If the DRB takes no part, each of the others does its task.
		p.extended.SetDesignated(p.drb == nil || !p.drb.hasExtended(), now)
	}
}

func (p *port) closeExtended() {
	if p.extended != nil {
		p.extended.Close()
		p.extended = nil
	}
}

// sendExtended sends a signed PDU of the scope. A neighbor without the scope would
// take it for an error, so on a link with one, each of the others gets its own copy.
func (p *port) sendExtended(b pdu.PDU) {
	if !slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return !a.isPeer() && !a.hasExtended() }) {
		p.send(trill.AllISISRBridges, b, scopedSent)
		return
	}
	for _, a := range p.adjacencies {
		if a.takesExtended() {
			p.send(a.mac, b, scopedSent)
		}
	}
}

// receiveScoped takes an authentic LSP or SNP of any flooding scope, from a
// neighbor that takes LSPs.
func (a *adjacency) receiveScoped(b pdu.PDU, now time.Time) count {
	p := a.port
	switch supported := b.Scope() == pdu.ExtendedLevel1 && a.hasExtended(); {
	case !supported && b.Type().IsLSP() && p.PointToPoint:
		// Without an answer it would be sent again for ever (RFC 7356 §5).
		p.send(trill.AllISISRBridges, p.in.keys.Sign(pdu.Refusal(b.Scope(), p.in.cfg.System)), scopedSent)
		return otherScopeReceived
	case !supported:
		return dropUnsupported
	case b.IsRefusal(): // RFC 7356 §4.2.
		a.extended.refused = true
		p.updateExtended(now)
		if p.logs.Allow(now) {
			p.in.log.Warn("a neighbor announces E-L1FS flooding, but refuses it", "port", p.Name, "system", a.system)
		}
		return scopedReceived
	}
	if err := p.extended.Receive(b, now); err != nil {
		return dropFor(err)
	}
	return scopedReceived
}
