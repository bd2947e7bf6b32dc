package stations

import (
	"sync"

	"github.com/rbridge/rbridge/ether"
)

// backlog is the work that the routing loop has left. Its lock is held only to
// add to it and to take it.
type backlog struct {
	mu   sync.Mutex
	work work
}

type work struct {
	forget   map[ether.Nickname]bool
	announce bool
}

func (b *backlog) take() work {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken := b.work
	b.work = work{}
	return taken
}

func (k *Keeper) addToBacklog(add func(*work)) {
	k.backlog.mu.Lock()
	defer k.backlog.mu.Unlock()
	add(&k.backlog.work)
	k.inbox.Bell.Ring()
}

// ForgetBehind soon forgets the stations that were learned behind some switches.
func (k *Keeper) ForgetBehind(switches []ether.Nickname) {
	k.addToBacklog(func(w *work) {
		if w.forget == nil {
			w.forget = map[ether.Nickname]bool{}
		}
		for _, nickname := range switches {
			w.forget[nickname] = true
		}
	})
}

// AnnounceAgain soon announces the addresses in the spec of each port that is up.
func (k *Keeper) AnnounceAgain() { k.addToBacklog(func(w *work) { w.announce = true }) }
