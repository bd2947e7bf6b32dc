package directory

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// DefaultLifetime is what a zero [Service.Lifetime] stands for.
const DefaultLifetime = time.Minute

// Service is what a server offers, in each label that a record has. The zero value
// is nothing.
type Service struct {
	// Records are as [CSV.Load] or [ParseRecord] gives them.
	Records    []Record
	Push, Pull bool
	// Complete says that the records are all the stations of their labels.
	Complete bool
	// Lifetime is how long a pulled answer may be cached, from 100 ms to MaxLifetime.
	Lifetime time.Duration
}

// Serve replaces what the switch serves. Clients are told what differs.
func (in *Instance) Serve(s Service, now time.Time) {
	next := newData(s.Records).resolved(in.table, in.cfg.Name)
	s.Records, s.Push = nil, s.Push && in.cfg.ESADI != nil
	s.Lifetime = min(max(cmp.Or(s.Lifetime, DefaultLifetime), lifetimeUnit), MaxLifetime)
	in.setData(s, next, now)
	in.reviewSources(now)
}

// Interest returns the labels that the switch serves: it must take part in ESADI
// in the first, and be known as a pull directory in the second. They change only
// with [Instance.Serve].
func (in *Instance) Interest() (push, pull ether.LabelSet) {
	if in.service.Push {
		push = in.data.labels
	}
	return push, in.pullLabels()
}

func (in *Instance) pullLabels() ether.LabelSet {
	if in.service.Pull {
		return in.data.labels
	}
	return ether.LabelSet{}
}

// Unresolved returns the names, in lower case, whose records are held back: no
// reachable switch has the first, and several have each of the second.
func (in *Instance) Unresolved() (unknown, shared []string) {
	for _, name := range slices.Sorted(maps.Keys(in.data.names)) {
		switch in.data.names[name] {
		case 0:
			unknown = append(unknown, name)
		case ambiguous:
			shared = append(shared, name)
		}
	}
	return unknown, shared
}

func (in *Instance) resolveNames(now time.Time) {
	if next := in.data.resolved(in.table, in.cfg.Name); !maps.Equal(next.names, in.data.names) {
		s := in.service
		s.Complete = in.configuredComplete
		in.setData(s, next, now)
	}
}

func (in *Instance) setData(s Service, next data, now time.Time) {
	old, wasComplete := in.data, in.service.Complete
	in.configuredComplete, s.Complete = s.Complete, s.Complete && !next.isAmbiguous()
	in.service = s
	// A label ceases to be complete before its entries go.
	for _, p := range in.pushers {
		if p.wanted = s.Push && next.labels.Contains(p.label); !p.wanted || !s.Complete {
			p.review(now)
		}
	}
	in.data = next
	tell := func(withdrawn bool) func(ether.Label, listing) {
		return func(label ether.Label, l listing) {
			if p := in.pushers[label]; p != nil && p.state.pushes() {
				p.push(l, withdrawn, now)
			}
			for _, a := range addresses(label, l.Pair) {
				in.watchers.changed(a, false, now)
			}
		}
	}
	old.without(next, tell(true))
	next.without(old, tell(false))
	for label := range next.labels.All() {
		if s.Complete != wasComplete {
			in.watchers.changed(probe(label), false, now)
		}
		if s.Push {
			in.pusher(label).retry(now)
		}
	}
}
