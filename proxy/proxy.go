package proxy

import (
	"container/list"
	"errors"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/proxy/internal/recent"
)

// memory is how many keys each of the proxy's side tables is sure to keep.
const memory = 4096

// Proxy is one switch's ARP and ND cache. It is safe for concurrent use.
type Proxy struct {
	net      Network
	counters *counter.Set[count]
	start    time.Time

	// An answer from the cache takes mu for reading. Writers leave through
	// [Proxy.unlock].
	mu          sync.RWMutex
	cfg         Config
	claims      table
	schedule    schedule[*claim]
	sites       map[ether.Place]*site
	directories map[ether.Label]directoryState
	advertisers map[advertiser]advertising
	changed     map[pairing]bool // True if the campus knows an earlier state.
	holds       map[address]*hold
	holdOrder   list.List // Of *hold, by deadline.
	held        int       // Queries kept, in holds and inquiries.
	duplicates  map[address]*duplicate
	ledger      ledger
	gateways    map[ether.Label][]Station

	inquiries         map[address]*inquiry
	inquiryOrder      schedule[*inquiry]
	confirmations     map[address]*confirmation
	confirmationOrder schedule[*confirmation]
	told              int // Answers that the confirmations remember.

	formerOwners *recent.Map[address, ether.MAC]
	tentative    *recent.Map[address, trial]
	absent       *recent.Map[address, instant] // Until when a directory's "no" holds.
	targetRates  *recent.Map[address, limiter]
	errands      *recent.Map[pairing, errand] // By target and querier.
	questions    *recent.Map[question, habit] // Of all places. Each port also has its own.
	exchanges    *recent.Map[transaction, exchange]
	earlyGrants  *recent.Map[address, earlyGrant]

	duplicateRate, moveRate limiter

	alarm   instant  // When the next tick is expected.
	wake    bool     // The switch is to be woken, on unlock.
	effects []func() // Calls out of the package, to be made on unlock.
}

// New returns a proxy that knows only the static bindings. It doesn't call the
// network; [Proxy.Changes] holds those of them that are local.
func New(cfg Config, network Network, now time.Time) (*Proxy, error) {
	p := &Proxy{
		net:           network,
		counters:      counter.New[count](countNames),
		start:         now,
		claims:        table{byAddress: map[address]*claim{}, byMAC: map[uint64]*claim{}, byPort: map[ether.PortID]map[*claim]struct{}{}},
		sites:         map[ether.Place]*site{},
		directories:   map[ether.Label]directoryState{},
		advertisers:   map[advertiser]advertising{},
		changed:       map[pairing]bool{},
		holds:         map[address]*hold{},
		duplicates:    map[address]*duplicate{},
		ledger:        newLedger(),
		gateways:      map[ether.Label][]Station{},
		inquiries:     map[address]*inquiry{},
		confirmations: map[address]*confirmation{},
		errands:       recent.New[pairing, errand](memory),
		questions:     recent.New[question, habit](memory),
		formerOwners:  recent.New[address, ether.MAC](memory),
		tentative:     recent.New[address, trial](memory),
		absent:        recent.New[address, instant](memory),
		targetRates:   recent.New[address, limiter](memory),
		exchanges:     recent.New[transaction, exchange](memory),
		earlyGrants:   recent.New[address, earlyGrant](memory),
	}
	if err := p.configure(&cfg, origin); err != nil {
		return nil, err
	}
	return p, nil
}

// Reconfigure applies new settings, or changes nothing if they are invalid.
// Learned bindings stay, unless their label is now off or their address exempt.
// A lower limit evicts nothing.
func (p *Proxy) Reconfigure(cfg Config, now time.Time) error {
	p.mu.Lock()
	defer p.unlock()
	return p.configure(&cfg, p.instant(now))
}

func (p *Proxy) configure(cfg *Config, now instant) error {
	if !cfg.MAC.IsStation() {
		return errors.New("the proxy has no MAC for its probes; give the switch a unicast address")
	}
	if err := cfg.Validate(); err != nil {
		return err
	}
	p.cfg = cfg.withDefaults()
	p.setConfigured(cfg.Static, now)
	for c := range p.claims.all() {
		if policy := p.cfg.policy(c.address.label); c.snooped() && !policy.covers(c.address.ip()) {
			p.remove(c)
		} else {
			p.reschedule(c, now)
		}
	}
	for a, r := range p.ledger.byAddress {
		if policy := p.cfg.policy(a.label); !policy.covers(a.ip()) {
			p.ledger.remove(r)
		}
	}
	return nil
}

// later queues a call for when the lock is released.
func (p *Proxy) later(f func()) { p.effects = append(p.effects, f) }

// unlock releases the write lock, and makes the calls that were queued under it.
func (p *Proxy) unlock() {
	effects, wake := p.effects, p.wake
	p.effects, p.wake = nil, false
	p.mu.Unlock()
	for _, f := range effects {
		f()
	}
	if wake {
		p.net.Wake()
	}
}
