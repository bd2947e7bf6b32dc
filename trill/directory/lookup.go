package directory

import (
	"container/list"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// maxLookups bounds the queries under way. Endnodes get half.
	maxLookups = 8192
	// maxRelayed bounds the endnodes' queries that await one answer.
	maxRelayed = 16
)

// lookup is a query under way.
type lookup struct {
	request *request
	own     bool // The switch itself wants the answer, not just its endnodes.
	relayed []question
}

// cached is an answer with some lifetime left.
type cached struct {
	source   *source
	address  Address
	listings []listing
	expires  time.Time
	timer    *timer.Timer
	age      *list.Element
	// imported is what the switch has been told, if own.
	own      bool
	imported []Change
}

// Lookup asks the label's pull directory for an address, unless the answer is
// here or on its way. An IP address gives Bound or Absent, and both kinds give
// Located for a station that is listed. If the server fails to answer, the
// label's status changes instead.
func (in *Instance) Lookup(a Address, now time.Time) {
	if a.IP.IsValid() {
		a.IP, a.MAC = a.IP.WithZone(""), ether.MAC{}
	}
	s := in.sources[a.Label]
	if s == nil || !s.up || a == probe(a.Label) {
		return
	}
	if c := s.cache[a]; c != nil {
		c.own = true
		c.publish(now)
	} else if l := s.lookup(a, maxLookups, now); l != nil {
		l.own = true
	}
}

// lookup returns the query for an address, which may be new, or nil at the limit.
func (s *source) lookup(a Address, limit int, now time.Time) *lookup {
	if s.lookups[a] == nil {
		if s.in.queries.len() >= limit {
			s.in.counters.Inc(dropLookupLimit)
			return nil
		}
		s.lookups[a] = &lookup{}
		s.send(a, now)
	}
	return s.lookups[a]
}

func (s *source) send(a Address, now time.Time) {
	l := s.lookups[a]
	l.request = s.ask(a, now, func(found answer, now time.Time) {
		delete(s.lookups, a)
		s.store(a, found, l.own, now)
		for _, q := range l.relayed {
			s.in.answer(q, found, now)
		}
	})
}

// refresh replaces an answer that is here or on its way, and may be out of date.
func (s *source) refresh(a Address, now time.Time) {
	if l := s.lookups[a]; l != nil {
		if l.request.tries > 0 {
			s.in.queries.cancel(l.request, now)
			s.send(a, now)
		}
	} else if c := s.cache[a]; c != nil && s.lookup(a, maxLookups, now) == nil {
		c.discard(now)
	}
}

func (s *source) store(a Address, found answer, own bool, now time.Time) {
	in, c := s.in, s.cache[a]
	if c == nil {
		if in.cacheAge.Len() >= in.cfg.Cached {
			in.counters.Inc(cacheEvictions)
			in.cacheAge.Front().Value.(*cached).discard(now)
		}
		c = &cached{source: s, address: a}
		c.timer, c.age, s.cache[a] = in.timers.New(c.discard), in.cacheAge.PushBack(c), c
	} else if !slices.Equal(c.listings, found.listings) {
		in.watchers.changed(a, true, now)
	}
	c.listings, c.expires = found.listings, now.Add(max(found.lifetime, Once))
	c.timer.Set(c.expires)
	if c.own = c.own || own; c.own {
		c.publish(now)
	}
}

// publish tells the switch the answer, and takes back what it has replaced.
func (c *cached) publish(now time.Time) {
	in, was := c.source.in, c.imported
	lifetime := max(c.expires.Sub(now), Once)
	c.imported = nil
	for _, l := range c.listings {
		change := Change{Address: Address{c.address.IP, c.address.Label, l.MAC}, Switch: l.at, Pulled: true, Confidence: l.confidence}
		if l.at == in.table.Self {
			change.Switch = 0
		}
		c.imported = append(c.imported, change)
		in.places.claim(change)
	}
	if c.address.IP.IsValid() {
		change := Change{Address: c.address, Kind: Absent, Pulled: true}
		if len(c.imported) > 0 {
			change = c.imported[0]
		}
		if change.Lifetime = lifetime; len(was) > 0 && (change.MAC != was[0].MAC || change.Switch != was[0].Switch) {
			in.unbind(was[0])
		}
		in.out.Changes = append(in.out.Changes, change)
	}
	for _, change := range was {
		in.places.release(change)
	}
}

func (in *Instance) unbind(c Change) {
	c.Kind = Unbound
	in.out.Changes = append(in.out.Changes, c)
}

func (c *cached) discard(now time.Time) {
	in := c.source.in
	c.timer.Stop()
	in.cacheAge.Remove(c.age)
	delete(c.source.cache, c.address)
	in.watchers.changed(c.address, true, now)
	switch {
	case !c.own || !c.address.IP.IsValid():
	case len(c.imported) > 0:
		in.unbind(c.imported[0])
	case now.Before(c.expires):
		in.out.Changes = append(in.out.Changes, Change{Address: c.address, Kind: Absent, Pulled: true, Lifetime: Once})
	}
	for _, change := range c.imported {
		in.places.release(change)
	}
}

// flush discards the positive or negative answers, as an update's flags say.
func (s *source) flush(flags uint8, now time.Time) {
	for _, c := range s.cache {
		if flags&sign(len(c.listings) > 0) != 0 {
			c.discard(now)
		}
	}
}

func sign(positive bool) uint8 {
	if positive {
		return flagPositive
	}
	return flagNegative
}
