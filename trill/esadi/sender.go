package esadi

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// A change waits holdDown for others, and batches are batchGap apart.
	holdDown = 5 * time.Millisecond
	batchGap = 40 * time.Millisecond

	// PDUs leave burstSize at a time, so as not to overrun the neighbors.
	burstSize = 32
	burstGap  = 5 * time.Millisecond

	// maxSNPEntries fit in maxPDU beside authentication.
	maxSNPEntries = 80
)

// sender batches and paces the LSPs of all labels. Each fragment and each link's
// confirmation is in its queue at most once, which bounds it.
type sender struct {
	held       []*fragment
	batches    timer.Throttle
	tasks      []func(now time.Time)
	pace       timer.Throttle
	batch, run *timer.Timer
}

func (s *sender) init(timers *timer.Queue) {
	s.batches = timer.Throttle{Burst: 1, Every: batchGap}
	s.pace = timer.Throttle{Burst: burstSize, Every: burstGap / burstSize}
	s.batch, s.run = timers.New(s.release), timers.New(s.runTasks)
}

func (s *sender) hold(f *fragment, now time.Time) {
	if !f.waiting {
		f.waiting, s.held = true, append(s.held, f)
		s.batch.SetBy(s.batches.Next(now.Add(holdDown)))
	}
}

func (s *sender) release(now time.Time) {
	s.batches.Allow(now)
	for _, f := range s.held {
		if f.waiting = false; f.changed {
			s.queueFragment(f, now)
		}
	}
	s.held = nil
}

func (s *sender) queueFragment(f *fragment, now time.Time) {
	if !f.queued {
		f.queued = true
		s.queue(func(now time.Time) {
			f.queued = false
			f.send(now)
		}, now)
	}
}

func (s *sender) queue(task func(now time.Time), now time.Time) {
	if s.tasks = append(s.tasks, task); !s.run.IsSet() {
		s.run.Set(now)
	}
}

func (s *sender) runTasks(now time.Time) {
	for ; len(s.tasks) > 0; s.tasks = s.tasks[1:] {
		if !s.pace.Allow(now) {
			s.run.Set(now.Add(burstGap))
			return
		}
		s.tasks[0](now)
	}
	s.tasks = nil
}

// send sends nothing where there is no neighbor (RFC 7357 §4.2).
func (in *Instance) send(label ether.Label, p pdu.PDU) {
	if !in.shared.Contains(label) {
		return
	}
	if p.Type().IsLSP() {
		in.counters.Inc(lspsSent)
	} else {
		in.counters.Inc(snpsSent)
	}
	in.out.Frames = append(in.out.Frames, Frame{label, p})
}

func (in *Instance) sendSNP(label ether.Label, snp pdu.SNP) {
	snp.Scope, snp.Source = pdu.ExtendedCircuit, in.cfg.System
	in.send(label, in.keys.Sign(snp.Encode()))
}

// describe sends CSNPs that cover first to last. entries are in order.
func (l *link) describe(first, last pdu.LSPID, entries []pdu.Summary) {
	for len(entries) > maxSNPEntries {
		end := entries[maxSNPEntries-1].ID
		l.in.sendSNP(l.label, pdu.SNP{Complete: true, First: first, Last: end, Entries: entries[:maxSNPEntries]})
		first, entries = end+1, entries[maxSNPEntries:]
	}
	l.in.sendSNP(l.label, pdu.SNP{Complete: true, First: first, Last: last, Entries: entries})
}

// mention has PSNPs sent with this switch's versions of LSPs. The originator answers
// an older one with its own, and outbids a newer.
func (l *link) mention(entries []pdu.Summary) {
	if len(l.mentions) == 0 && len(entries) > 0 {
		l.in.mentioning = append(l.in.mentioning, l)
	}
	l.mentions = append(l.mentions, entries...)
}

// sendMentions puts those of all originators in as few PSNPs as hold them.
func (in *Instance) sendMentions() {
	for _, l := range in.mentioning {
		slices.SortStableFunc(l.mentions, byID)
		for chunk := range slices.Chunk(slices.Compact(l.mentions), maxSNPEntries) {
			in.sendSNP(l.label, pdu.SNP{Entries: chunk})
		}
		l.mentions = nil
	}
	in.mentioning = nil
}
