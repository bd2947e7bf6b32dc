package lsdb

import (
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// LSPs leave a circuit burstSize at a time, so as not to overrun the neighbor.
	burstSize = 32
	burstGap  = 5 * time.Millisecond

	// psnpDelay gathers acknowledgements and requests into few PSNPs.
	psnpDelay = 10 * time.Millisecond

	// On a point-to-point circuit the wait for an acknowledgement doubles while
	// none comes.
	minRetransmit   = 250 * time.Millisecond
	maxRetransmit   = 4 * time.Second
	p2pCSNPInterval = 60 * time.Second

	// On a LAN, CSNPs are what repairs a loss, so they follow an LSP closely, and
	// then slow down.
	minLANCSNPInterval = 250 * time.Millisecond
	maxLANCSNPInterval = 4 * time.Second
)

// Circuit is a link with at least one neighbor, over which LSPs are flooded.
type Circuit[T any] struct {
	db           *DB[T]
	send         func(pdu.PDU)
	pointToPoint bool
	designated   bool

	// queue orders the keys of queued, and may also hold IDs since taken out.
	queue  []pdu.LSPID
	queued map[pdu.LSPID]bool // The SRM flags; false once cleared.
	// unacked has the time at which each LSP was sent on a point-to-point circuit.
	unacked map[pdu.LSPID]time.Time
	// mentions are for the next PSNP: the SSN flags.
	mentions map[pdu.LSPID]pdu.Summary

	pace                         timer.Throttle
	retransmitWait, csnpInterval time.Duration
	lsps, retransmit, psnp, csnp *timer.Timer
}

// Open starts to flood on a link. send gets signed PDUs, and may keep them.
func (db *DB[T]) Open(pointToPoint bool, send func(pdu.PDU), now time.Time) *Circuit[T] {
	c := &Circuit[T]{
		db: db, send: send, pointToPoint: pointToPoint,
		pace:           timer.Throttle{Burst: burstSize, Every: burstGap / burstSize},
		retransmitWait: minRetransmit,
	}
	timers := db.cfg.Timers
	c.lsps, c.retransmit = timers.New(c.sendLSPs), timers.New(c.resendLSPs)
	c.psnp, c.csnp = timers.New(c.sendPSNPs), timers.New(c.sendCSNPs)
	db.circuits = append(db.circuits, c)
	if pointToPoint {
		// Every LSP counts as sent. The neighbor's CSNP acknowledges those that
		// it has and asks for the rest; if that is lost, all are sent again.
		for _, e := range db.entries {
			c.awaitAck(e.ID, now)
		}
		c.Synchronize(now)
	}
	return c
}

// Close ends flooding on the circuit.
func (c *Circuit[T]) Close() {
	for _, t := range []*timer.Timer{c.lsps, c.retransmit, c.psnp, c.csnp} {
		t.Stop()
	}
	c.db.circuits = slices.DeleteFunc(c.db.circuits, func(o *Circuit[T]) bool { return o == c })
}

// SetDesignated says whether this switch is the one on a LAN that sends CSNPs
// and answers PSNPs.
func (c *Circuit[T]) SetDesignated(designated bool, now time.Time) {
	if c.designated != designated {
		c.designated = designated
		c.csnp.Stop()
		c.Synchronize(now)
	}
}

// Synchronize sends CSNPs now if that is this switch's task, as for a new neighbor.
func (c *Circuit[T]) Synchronize(now time.Time) { c.expectLoss(now) }

// expectLoss brings the next CSNPs forward to the given time.
func (c *Circuit[T]) expectLoss(by time.Time) {
	if c.pointToPoint || c.designated {
		c.csnpInterval = minLANCSNPInterval
		c.csnp.SetBy(by)
	}
}

// flood sets an LSP's SRM flag and clears its SSN flag.
func (c *Circuit[T]) flood(id pdu.LSPID, now time.Time) {
	delete(c.mentions, id)
	delete(c.unacked, id)
	if _, inQueue := c.queued[id]; !inQueue {
		c.queue = append(c.queue, id)
	}
	put(&c.queued, id, true)
	c.lsps.SetBy(now)
}

// settle clears an LSP's SRM flag, because the neighbor needs no copy.
func (c *Circuit[T]) settle(id pdu.LSPID) {
	if c.queued[id] {
		c.queued[id] = false
	}
	if _, ok := c.unacked[id]; ok {
		delete(c.unacked, id)
		c.retransmitWait = minRetransmit
	}
}

// mention sets an SSN flag, so that the next PSNP lists s.
func (c *Circuit[T]) mention(s pdu.Summary, now time.Time) {
	put(&c.mentions, s.ID, s)
	if len(c.mentions) >= pdu.MaxSNPEntries {
		c.psnp.SetBy(now)
	} else {
		c.psnp.SetBy(now.Add(psnpDelay))
	}
}

func (c *Circuit[T]) awaitAck(id pdu.LSPID, now time.Time) {
	put(&c.unacked, id, now)
	c.retransmit.SetBy(now.Add(c.retransmitWait))
}

func (c *Circuit[T]) sendLSPs(now time.Time) {
	for ; len(c.queue) > 0; c.queue = c.queue[1:] {
		id := c.queue[0]
		if e := c.db.Lookup(id); e != nil && c.queued[id] {
			if !c.pace.Allow(now) {
				c.lsps.Set(now.Add(burstGap))
				return
			}
			c.sendLSP(e, now)
		}
		delete(c.queued, id)
	}
	c.queue, c.queued = nil, nil
}

func (c *Circuit[T]) sendLSP(e *Entry[T], now time.Time) {
	p := slices.Clone(e.pdu)
	p.SetLifetime(e.Summary(now).Lifetime)
	c.send(p)
	if c.pointToPoint {
		c.awaitAck(e.ID, now)
	} else {
		c.expectLoss(now.Add(minLANCSNPInterval))
	}
}

func (c *Circuit[T]) resendLSPs(now time.Time) {
	if len(c.unacked) == 0 {
		c.unacked = nil
		return
	}
	wait := c.retransmitWait
	for _, id := range slices.Sorted(maps.Keys(c.unacked)) {
		if due := c.unacked[id].Add(wait); due.After(now) {
			c.retransmit.SetBy(later(due, now.Add(minRetransmit/4)))
		} else {
			c.flood(id, now)
			c.retransmitWait = min(2*wait, maxRetransmit)
		}
	}
}

func (c *Circuit[T]) sendPSNPs(time.Time) {
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(c.mentions)), pdu.MaxSNPEntries) {
		snp := pdu.SNP{Entries: make([]pdu.Summary, len(ids))}
		for i, id := range ids {
			snp.Entries[i] = c.mentions[id]
		}
		c.sendSNP(snp)
	}
	c.mentions = nil
}

func (c *Circuit[T]) sendCSNPs(now time.Time) {
	for rest, first := c.db.entries, pdu.LSPID(0); ; {
		n := min(len(rest), pdu.MaxSNPEntries)
		snp := pdu.SNP{Complete: true, First: first, Last: pdu.LastLSPID, Entries: make([]pdu.Summary, n)}
		for i, e := range rest[:n] {
			snp.Entries[i] = e.Summary(now)
		}
		if n < len(rest) {
			snp.Last = rest[n-1].ID
		}
		c.sendSNP(snp)
		if rest, first = rest[n:], snp.Last+1; len(rest) == 0 {
			break
		}
	}
	if c.pointToPoint {
		c.csnpInterval = p2pCSNPInterval
	}
	c.csnp.Set(now.Add(c.csnpInterval))
	c.csnpInterval = min(2*c.csnpInterval, maxLANCSNPInterval)
}

func (c *Circuit[T]) sendSNP(snp pdu.SNP) {
	snp.Scope, snp.Source = c.db.cfg.Scope, c.db.cfg.System
	c.send(c.db.cfg.Keys.Sign(snp.Encode()))
}

// put stores into a map that is nil while empty: a map never shrinks, and these
// are large only while a database is being exchanged.
func put[V any](m *map[pdu.LSPID]V, id pdu.LSPID, v V) {
	if *m == nil {
		*m = make(map[pdu.LSPID]V)
	}
	(*m)[id] = v
}
