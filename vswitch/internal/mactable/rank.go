package mactable

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// This file chooses between the places that frames and claims give for a station.

// Confidence ranks what is said of a station's place. A place gives way only to
// one with as much or more (RFC 6325 §4.8.1).
type Confidence uint8

// The confidences, other than those that advertisements carry.
const (
	// ConfidenceLearned is that of a frame, and of a directory that isn't complete.
	ConfidenceLearned  Confidence = 0x20
	confidenceEndnode  Confidence = 0x80
	confidenceComplete Confidence = 0xc0
	confidenceStatic   Confidence = 0xff
)

func (p *policy) confidenceOf(k Key, x claim) Confidence {
	switch {
	case x.by == ESADI:
		return x.confidence
	case p.Complete.Contains(k.Label):
		return confidenceComplete
	}
	return ConfidenceLearned
}

// confidenceAt returns the highest of the claims that name a place's switch.
func (p *policy) confidenceAt(k Key, c *claims, at ether.Nickname) (most Confidence) {
	for _, x := range c.all {
		if x.at == at || at == 0 && x.by == Directory && slices.Contains(p.Edges, x.at) {
			most = max(most, p.confidenceOf(k, x))
		}
	}
	return most
}

func (p *policy) confidence(e *entry) (most Confidence) {
	switch e.source() {
	case Static:
		return confidenceStatic
	case Endnode:
		most = confidenceEndnode
	case Learned:
		most = ConfidenceLearned
	}
	if e.claims != nil {
		most = max(most, p.confidenceAt(e.key, e.claims, e.place.Switch))
	}
	return most
}

// isFixed reports whether a complete directory places the station.
func (p *policy) isFixed(k Key, c *claims) bool {
	return c.count(Directory) > 0 && p.Complete.Contains(k.Label)
}

// isPinned reports whether c has a pin that holds. An endnode announces whatever
// its guests' frames say, so a complete directory outranks it.
func (p *policy) isPinned(k Key, c *claims) bool {
	return c.pinnedBy == Static || c.pinnedBy == Endnode && (!p.isFixed(k, c) || c.has(Directory, 0))
}

// admits reports whether a frame from place has the confidence to put a station there.
func (p *policy) admits(k Key, c *claims, place ether.Place) bool {
	if c == nil {
		return true
	}
	if p.isPinned(k, c) {
		return place == c.pin
	}
	has := max(ConfidenceLearned, p.confidenceAt(k, c, place.Switch))
	for _, x := range c.all {
		if p.confidenceOf(k, x) > has {
			return false
		}
	}
	return true
}

// best returns the claimed place. It is zero if there is none, or if that is
// this switch but no port is known.
func (p *policy) best(k Key, c *claims) ether.Place {
	switch {
	case c == nil:
		return ether.Place{}
	case p.isPinned(k, c):
		return c.pin
	}
	best := c.all[0]
	for _, x := range c.all[1:] {
		if p.compare(k, c, x, best) >= 0 {
			best = x
		}
	}
	return ether.Place{Switch: best.at}
}

// compare is positive if claim a is the better. It is zero for the advertisers of
// a station that may be moving between them, of which the latest is the best.
func (p *policy) compare(k Key, c *claims, a, b claim) int {
	order := cmp.Or(
		cmp.Compare(p.confidenceAt(k, c, a.at), p.confidenceAt(k, c, b.at)),
		cmp.Compare(b.by, a.by), // A switch's own word is fresher than a directory's.
		cmp.Compare(a.confidence, b.confidence),
	)
	if order != 0 || a.by == ESADI && !c.shared {
		return order
	}
	// RFC 7357 §5.3, strategy 1.
	return cmp.Or(cmp.Compare(p.cost(b.at), p.cost(a.at)), cmp.Compare(p.draw(k, a.at), p.draw(k, b.at)))
}

func (p *policy) cost(to ether.Nickname) uint32 {
	if to == 0 {
		return 0
	}
	if route := p.Table.Routes[to]; route != nil {
		return route.Cost
	}
	return math.MaxUint32
}

// draw spreads stations over switches that are equally near. It is the same each
// time, and differs from one ingress switch to the next.
func (p *policy) draw(k Key, egress ether.Nickname) uint64 {
	return hash(k, [2]uint64{0x9e3779b97f4a7c15, 0xd6e8feb86659fd93 ^ uint64(p.Table.Self)<<48 ^ uint64(egress)<<32})
}
