package directory

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// probeInterval finds a server that is reachable but no longer answers.
	probeInterval = 10 * time.Second
	// After a failure, the wait before the next server is tried doubles.
	minFailureWait = 50 * time.Millisecond
	maxFailureWait = 4 * time.Second
)

// source is the client's side of one label's pull directory. It uses one server
// at a time, so all that it caches is from that one.
type source struct {
	in      *Instance
	label   ether.Label
	servers []Peer // The nearest first.
	server  Peer

	up, complete bool // As the last probe found.
	probing      *request
	probes       *timer.Timer
	failureWait  time.Duration

	cache   map[Address]*cached
	lookups map[Address]*lookup
}

// candidates returns those who offer a pull directory, the nearest first.
func (in *Instance) candidates() []Edge {
	all := append([]Edge{{self, in.pullLabels()}}, in.edges...)
	routes := in.table.Routes
	for nickname, route := range routes {
		if !route.PullDirectory.IsEmpty() {
			all = append(all, Edge{Peer{Place: ether.Place{Switch: nickname}}, route.PullDirectory})
		}
	}
	slices.SortFunc(all[1+len(in.edges):], func(a, b Edge) int {
		return cmp.Or(cmp.Compare(routes[a.Switch].Cost, routes[b.Switch].Cost), cmp.Compare(a.Switch, b.Switch))
	})
	return all
}

// reviewSources discards what came from a server that has gone (RFC 8171 §3.7).
func (in *Instance) reviewSources(now time.Time) {
	servers := map[ether.Label][]Peer{}
	for _, c := range in.candidates() {
		for label := range c.Labels.Intersect(in.labels).All() {
			servers[label] = append(servers[label], c.Peer)
		}
	}
	for label, s := range in.sources {
		if s.servers = servers[label]; !slices.Contains(s.servers, s.server) {
			s.close(now)
			delete(in.sources, label)
		}
	}
	for _, label := range slices.Sorted(maps.Keys(servers)) {
		if in.sources[label] == nil {
			s := &source{
				in: in, label: label, servers: servers[label], server: servers[label][0],
				cache: map[Address]*cached{}, lookups: map[Address]*lookup{},
			}
			s.probes = in.timers.New(s.probe)
			s.probes.Set(now)
			in.sources[label] = s
		}
	}
}

// close stops using the server.
func (s *source) close(now time.Time) {
	s.probes.Stop()
	s.in.queries.cancel(s.probing, now)
	for _, l := range s.lookups {
		s.in.queries.cancel(l.request, now)
	}
	clear(s.lookups)
	s.flush(flagPositive|flagNegative, now)
	s.setState(false, false, now)
}

func (s *source) setState(up, complete bool, now time.Time) {
	if s.complete != complete {
		s.in.watchers.changed(probe(s.label), true, now)
	}
	s.up, s.complete, s.in.touched[s.label] = up, complete, true
}

// fail turns to the next server, or after a while to the same again.
func (s *source) fail(now time.Time) {
	s.in.counters.Inc(queriesUnanswered)
	s.close(now)
	s.server = s.servers[(slices.Index(s.servers, s.server)+1)%len(s.servers)]
	s.failureWait = min(max(2*s.failureWait, minFailureWait), maxFailureWait)
	s.probes.Set(now.Add(s.failureWait))
}

func (s *source) probe(now time.Time) {
	s.probes.Stop()
	s.in.queries.cancel(s.probing, now)
	s.probing = s.ask(probe(s.label), now, func(a answer, now time.Time) {
		s.setState(true, len(a.listings) > 0, now)
		s.failureWait = 0
		s.probes.Set(now.Add(probeInterval))
	})
}

// ask sends a query. Any outcome but an answer is a failure of the server.
func (s *source) ask(a Address, now time.Time, answered func(answer, time.Time)) *request {
	r := &request{to: s.server, message: message{kind: typeQuery, label: s.label, records: []record{a.query()}}, failed: s.fail}
	r.replied = func(reply message, now time.Time) {
		if found, ok := reply.answer(a, r.to.Switch); ok {
			answered(found, now)
		} else {
			s.fail(now)
		}
	}
	s.in.queries.start(r, now)
	return r
}

// reset discards the answers that flags name, and asks again for those on their way.
func (s *source) reset(flags uint8, now time.Time) {
	s.flush(flags, now)
	for a := range s.lookups {
		s.refresh(a, now)
	}
	s.probe(now)
}

// update asks anew for what an update mentions, and doesn't take its word. So it
// doesn't matter if it overtakes a response, or another update.
func (s *source) update(m message, now time.Time) {
	if len(m.records) == 0 {
		s.reset(m.flags, now)
	}
	for _, r := range m.records {
		for _, l := range r.listings(0) {
			for _, a := range addresses(s.label, l.Pair) {
				if a == probe(s.label) {
					s.probe(now)
				} else {
					s.refresh(a, now)
				}
			}
		}
	}
}
