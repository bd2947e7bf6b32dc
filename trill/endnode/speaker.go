package endnode

import (
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// speaker is what both sides do alike: send and check hellos.
type speaker struct {
	holding  time.Duration
	keys     auth.Keys
	log      *slog.Logger
	counters *counter.Set[count]
	timers   timer.Queue
	frames   []Frame
}

// circuit is one port of a speaker.
type circuit struct {
	Port
	sp       *speaker
	up       bool
	greeting *timer.Timer
	// compose returns the port's hello, or nil if it has nothing to say yet.
	compose func() *pdu.SmartHello

	sends, receipts, logs timer.Throttle
}

// hellosPerHolding is one more than RFC 8384 §4.1 asks for, so that two may be
// lost and the third be late.
const hellosPerHolding = 4

func newSpeaker(cfg Config) speaker {
	holding := min(cmp.Or(max(cfg.HoldingTime, 0), DefaultHoldingTime), MaxHoldingTime)
	return speaker{
		holding: (holding + time.Second - 1).Truncate(time.Second), keys: slices.Clone(cfg.Keys),
		log: cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)), counters: counter.New[count](countNames[:]),
	}
}

// Counters returns every counter by name. It alone is safe for concurrent use.
func (sp *speaker) Counters() map[string]uint64 { return sp.counters.Snapshot() }

// SetKeys replaces Config.Keys, from the next hello on.
func (sp *speaker) SetKeys(keys []auth.Key) { sp.keys = slices.Clone(keys) }

func (sp *speaker) newCircuit(p Port, compose func() *pdu.SmartHello) *circuit {
	c := &circuit{
		Port: p, sp: sp, compose: compose,
		// An endnode can announce all of its stations one by one without a wait.
		sends:    timer.Throttle{Burst: MaxStations + 16, Every: 20 * time.Millisecond},
		receipts: timer.Throttle{Burst: 1024, Every: time.Millisecond},
		logs:     timer.Throttle{Burst: 8, Every: 10 * time.Second},
	}
	c.greeting = sp.timers.New(c.greet)
	return c
}

// flush hands over the frames, and says when the next timer is due.
func (sp *speaker) flush(now time.Time) (frames []Frame, next time.Time) {
	frames, sp.frames = sp.frames, nil
	next, pending := sp.timers.Next()
	if !pending {
		next = now.Add(time.Hour)
	}
	return frames, next
}

// setUp reports whether the state of the link changed.
func (c *circuit) setUp(up bool, now time.Time) bool {
	if c.up == up {
		return false
	}
	c.up = up
	c.greeting.Stop()
	c.greetSoon(now)
	return true
}

// greetSoon sends a hello from the next Advance, or as soon as the rate allows.
func (c *circuit) greetSoon(now time.Time) {
	if c.up {
		c.greeting.SetBy(c.sends.Next(now))
	}
}

func (c *circuit) greet(now time.Time) {
	c.sends.Allow(now)
	c.greeting.Set(now.Add(c.sp.holding / hellosPerHolding))
	c.send(c.sp.holding)
}

// sayGoodbye sends a hello that holds for no time.
func (c *circuit) sayGoodbye() {
	if c.up {
		c.send(0)
	}
}

func (c *circuit) send(holding time.Duration) {
	h := c.compose()
	if h == nil {
		return
	}
	h.Source, h.Port, h.VLAN, h.HoldingTime = c.MAC, c.ID, c.VLAN, uint16(holding/time.Second)
	c.sp.frames = append(c.sp.frames, Frame{Port: c.ID, Payload: c.sp.keys.Sign(h.Encode())})
	c.sp.counters.Inc(hellosSent)
}

// check returns the hello in data, or else why there is none to act on.
func (c *circuit) check(src ether.MAC, data []byte, now time.Time) (*pdu.SmartHello, count) {
	if !c.up {
		return nil, dropPortDown
	}
	if !c.receipts.Allow(now) {
		return nil, dropRate
	}
	var h *pdu.SmartHello
	p, err := pdu.Parse(data)
	if err == nil {
		h, err = p.SmartHello()
	}
	switch {
	case errors.Is(err, pdu.ErrNotSmart):
		return nil, ignoredNotSmart
	case errors.Is(err, pdu.ErrUnsupported):
		return nil, dropUnsupported
	case err != nil:
		return nil, dropMalformed
	case h.Source != src, !src.IsStation(), src == c.MAC:
		// The signature covers Source, so a hello can't be replayed from elsewhere.
		return nil, dropSource
	}
	if err := c.sp.keys.Verify(p); err != nil {
		c.warn(now, "Smart-Hello refused; give the endnode and its edge the same keys", "from", src, "detail", err)
		return nil, dropAuthentication
	}
	return h, hellosReceived
}

// warn and tell log within a rate, since any station on the link can cause them.
func (c *circuit) warn(now time.Time, msg string, attrs ...any) {
	if c.logs.Allow(now) {
		c.sp.log.With("port", c.Name).Warn(msg, attrs...)
	}
}

func (c *circuit) tell(now time.Time, msg string, attrs ...any) {
	if c.logs.Allow(now) {
		c.sp.log.With("port", c.Name).Info(msg, attrs...)
	}
}

// cause says why a neighbor is gone.
type cause string

const (
	causeExpired  cause = "its holding time ran out"
	causeGoodbye  cause = "it said goodbye"
	causeLinkDown cause = "the link went down"
	causeUnlisted cause = "it no longer lists this endnode"
)

// lease is the time for which a neighbor is believed to be there.
type lease struct {
	mac          ether.MAC
	since, until time.Time
	expiry       *timer.Timer
}

func (sp *speaker) newLease(mac ether.MAC, now time.Time, expire func(time.Time)) lease {
	return lease{mac: mac, since: now, expiry: sp.timers.New(func(now time.Time) {
		sp.counters.Inc(neighborsExpired)
		expire(now)
	})}
}

func (l *lease) renew(h *pdu.SmartHello, now time.Time) {
	l.until = now.Add(time.Duration(h.HoldingTime) * time.Second)
	l.expiry.Set(l.until)
}

// neighborLists returns the lists that name the keys of heard.
func neighborLists[T any](heard map[ether.MAC]T) []pdu.NeighborList {
	var records []pdu.Neighbor
	for mac := range heard {
		records = append(records, pdu.Neighbor{MAC: mac})
	}
	return pdu.NeighborLists(records)
}
