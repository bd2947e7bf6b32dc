package proxy

import (
	"cmp"
	"sync/atomic"
)

// claim is one reason to believe that a station holds an address. An address
// has several when its sources overlap or disagree. What was snooped from a
// remote station, and what its switch advertises, make one claim.
//
// The fields are ordered to waste no space.
type claim struct {
	address address
	Station
	source     Source
	confidence Confidence
	leased     Confidence // That of its DHCP lease, or zero.
	probes     uint8      // Sent since the station was last heard.
	turn       uint8      // Its last answer's place in a run of late ones, in turn with a rival's.

	silent     bool // It is kept for its lease, port or advertisement, but not used.
	alive      bool // The station was heard since it was last challenged.
	accused    bool // Its only open probe went out when a rival was heard.
	duplicated bool // It and a rival both proved alive.
	successor  bool // Guests may still know the address by another MAC.
	secured    bool // The station uses SEND.
	router     bool
	hearsay    bool // It rests on replies to guests alone, which may be a router's for another station.
	published  bool // [Proxy.Changes] has handed it out.
	configured bool // It is from [Config.Static].

	slot int32 // Its index in the schedule.

	heard  atomic.Int64 // An instant. The only field written under the read lock.
	since  instant
	until  instant // The end of a lease or of a directory's answer.
	check  instant // The next probe of a verification.
	doubt  instant // When the answer to a query is overdue.
	flagAt instant // When the Router flag was seen.
	due    instant // Its key in the schedule.

	next             *claim // Of the same address.
	nextMAC, prevMAC *claim
}

func (c *claim) timer() (*instant, *int32) { return &c.due, &c.slot }

// observed reports whether c stems from what a guest sent, here or elsewhere.
func (c *claim) observed() bool { return c.source <= SourceESADI }

// imported reports whether the owner's switch advertises c.
func (c *claim) imported() bool { return c.source == SourceESADI }

// snooped reports whether c rests only on frames that this switch saw.
func (c *claim) snooped() bool { return c.source < SourceESADI }

// fixed reports whether no guest can displace c (RFC 8302 §7).
func (c *claim) fixed() bool { return !c.observed() || c.confidence >= confidenceVouched }

func (c *claim) usable(now instant) bool {
	return !c.silent && (c.imported() || !c.until.reached(now))
}

// offered reports whether c is for this switch to advertise.
func (c *claim) offered() bool {
	return c.Place.IsLocal() && !c.silent && (c.snooped() || c.source == SourceStatic)
}

func (c *claim) doubted(now instant) bool { return !c.fixed() && c.doubt.reached(now) }

// rivals reports whether o is a guest's claim that contradicts c.
func (c *claim) rivals(o *claim) bool { return o.MAC != c.MAC && !o.silent && !o.fixed() }

func (c *claim) lastSign() instant { return max(instant(c.heard.Load()), c.since) }

// rank orders claims: static, then directories, then guests; within each by
// confidence (RFC 8302 §9.3); and last, push before pull.
func (c *claim) rank() int {
	class, pushed := 0, 0
	switch {
	case c.source == SourcePush:
		class, pushed = 1, 1
	case c.source == SourcePull:
		class = 1
	case c.fixed():
		class = 2
	}
	return class<<9 | int(max(c.confidence, c.leased))<<1 | pushed
}

// better breaks ties of rank by what was heard last, so that a late
// advertisement never beats a frame.
func (c *claim) better(o *claim) bool {
	return cmp.Or(cmp.Compare(c.rank(), o.rank()), cmp.Compare(c.heard.Load(), o.heard.Load())) > 0
}

func (c *claim) binding(now instant) Binding {
	b := Binding{
		Label: c.address.label, IP: c.address.ip(), MAC: c.MAC, Place: c.Place,
		Source: c.source, Confidence: max(c.confidence, c.leased),
	}
	if c.until != 0 {
		b.Lifetime = max(c.until.sub(now), 1)
	}
	return b
}
