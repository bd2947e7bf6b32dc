package breaker

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// State is a link's part in a loop.
type State uint8

// The states, from the gravest.
const (
	Blocked State = iota + 1
	// Partner is open, in a loop that a blocked port breaks.
	Partner
	// Echoing is open, in a loop that probes don't pass. Copies from it are dropped.
	Echoing
)

// Finding is what is known of a link. Its State is zero when its loop has ended.
type Finding struct {
	Link
	State State
	// Other is where the loop's other end is, if that is known.
	Other ether.Place
}

func (f Finding) compare(o Finding) int {
	return cmp.Or(cmp.Compare(f.State, o.State), cmp.Compare(f.Port, o.Port), cmp.Compare(f.Label, o.Label))
}

// Findings lists the links that are in a loop, the gravest first.
func (b *Breaker) Findings() (all []Finding) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, w := range b.watches {
		if w.reported.State != 0 {
			all = append(all, w.reported)
		}
	}
	slices.SortFunc(all, Finding.compare)
	return all
}
