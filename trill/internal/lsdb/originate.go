package lsdb

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	refreshInterval = 900 * time.Second
	// An LSP is outbid at once freeOutbids times, which is enough for a restart.
	// After that each waits outbidDelay, until there is none for outbidMemory.
	freeOutbids  = 3
	outbidDelay  = 10 * time.Second
	outbidMemory = 60 * time.Second
)

// ownLSP is an LSP that this switch originates, or once did.
type ownLSP struct {
	id       pdu.LSPID
	live     bool
	overload bool
	body     []byte
	sequence uint32 // The highest known to have been used.
	timer    *timer.Timer

	outbids    int
	lastOutbid time.Time
	outbidDue  bool      // The timer is set to outbid another version.
	wrapped    time.Time // Until then the old sequence numbers are ageing out.
}

// Originate sets what one of this switch's LSPs says, and floods it if that is
// news. The database keeps body, which must be one that Decode accepts.
func (db *DB[T]) Originate(id pdu.LSPID, body []byte, overload bool, now time.Time) {
	o := db.own[id]
	if o == nil {
		o = &ownLSP{id: id}
		o.timer = db.cfg.Timers.New(func(now time.Time) { db.issue(o, now) })
		db.own[id] = o
	}
	if !o.live || o.overload != overload || !bytes.Equal(o.body, body) {
		o.live, o.overload, o.body = true, overload, body
		db.issue(o, now)
	}
}

// Withdraw purges one of this switch's LSPs, if it is live.
func (db *DB[T]) Withdraw(id pdu.LSPID, now time.Time) {
	if o := db.own[id]; o != nil && o.live {
		o.live, o.body, o.outbidDue = false, nil, false
		o.timer.Stop()
		if !now.Before(o.wrapped) {
			db.purge(id, o.sequence, false, now)
		}
	}
}

// WithdrawAll purges all of this switch's LSPs.
func (db *DB[T]) WithdrawAll(now time.Time) {
	for _, e := range slices.Clone(db.entries) {
		db.Withdraw(e.ID, now)
	}
}

// issue floods the next version of an LSP.
func (db *DB[T]) issue(o *ownLSP, now time.Time) {
	o.outbidDue = false
	if e := db.Lookup(o.id); e != nil && !now.Before(o.wrapped) {
		o.sequence = max(o.sequence, e.pdu.Summary().Sequence)
	}
	if o.sequence == math.MaxUint32 {
		// Numbers start again once all have forgotten the last (ISO 10589 §7.3.16.1).
		db.purge(o.id, o.sequence, false, now)
		o.sequence, o.wrapped = 0, now.Add(2*zeroAge)
	}
	if now.Before(o.wrapped) {
		o.timer.Set(o.wrapped)
		return
	}
	content, err := db.cfg.Decode(o.body)
	if err != nil {
		panic("lsdb: own LSP doesn't decode: " + err.Error())
	}
	o.sequence++
	lsp := pdu.LSP{
		Summary: pdu.Summary{ID: o.id, Sequence: o.sequence, Lifetime: uint16(maxAge / time.Second)},
		Scope:   db.cfg.Scope, Overload: o.overload, Body: o.body,
	}
	db.install(db.cfg.Keys.Sign(lsp.Encode()), o.overload, content, nil, now)
	// Switches that started together refresh at different times.
	spread := time.Duration(uint64(o.id)*0x9e3779b97f4a7c15>>57) * time.Second
	o.timer.Set(now.Add(refreshInterval - spread))
}

// disown answers an LSP in this switch's name that is newer than its own
// (ISO 10589 §7.3.15.1 c, §7.3.16.1).
func (db *DB[T]) disown(p pdu.PDU, content T, now time.Time) {
	s := p.Summary()
	o := db.own[s.ID]
	if o == nil || !o.live || now.Before(o.wrapped) {
		db.purge(s.ID, s.Sequence, p.HasPriority(), now)
		return
	}
	o.sequence = max(o.sequence, s.Sequence)
	if o.outbidDue {
		return
	}
	if now.Sub(o.lastOutbid) > outbidMemory {
		o.outbids = 0
	}
	o.outbids++
	o.lastOutbid = now
	persistent := o.outbids > freeOutbids
	if db.cfg.Outbid != nil {
		db.cfg.Outbid(s.ID, content, persistent, now)
	}
	if persistent {
		o.outbidDue = true
		o.timer.SetBy(now.Add(outbidDelay))
	} else {
		db.issue(o, now)
	}
}

// renewIfStale handles a restart after which an LSP has the very number and
// content that it had before: the copies of others would expire before its refresh.
func (db *DB[T]) renewIfStale(ours, theirs pdu.Summary, now time.Time) {
	const margin = int((maxAge - refreshInterval) / 2 / time.Second)
	if o := db.own[ours.ID]; o != nil && o.live && int(ours.Lifetime)-int(theirs.Lifetime) > margin {
		db.issue(o, now)
	}
}
