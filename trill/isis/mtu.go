package isis

import (
	"encoding/binary"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

type mtuResult uint8

const (
	mtuUntested mtuResult = iota
	mtuPassed
	mtuFailed
)

// mtuRetest is the time from an answered probe to the next.
const mtuRetest = 30 * time.Second

// queueTries is for how many probes a longer round trip passes for a queue. It may
// be jitter, or a longer path.
const queueTries = 120

// mtuPatience gives, by the last result, the fewest probes that must go unanswered
// for the test to fail, and the time between them.
var mtuPatience = [...]struct {
	tries int
	gap   time.Duration
}{
	mtuUntested: {4, 150 * time.Millisecond},
	mtuPassed:   {20, 500 * time.Millisecond},
	mtuFailed:   {0, time.Second},
}

// mtuTest finds whether frames of MinMTU reach a neighbor and come back
// (RFC 7177 §5, RFC 8249 §3). This switch's LSP buffer has that size, so the
// campus-wide size is never more.
//
// The probe's ID is new each time, so with keys the test also proves that the
// neighbor is there now, and is not a recording.
type mtuTest struct {
	adjacency  *adjacency
	result     mtuResult
	id         pdu.ProbeID
	tries      int // Probes sent with id.
	idleTries  int // The latest of those, while the port had no load.
	calmTries  int // The latest of those, with no sign of a queue either.
	mediumAcks int // Answers to the medium probes that went with those.
	timer      *timer.Timer
}

func newMTUTest(a *adjacency, now time.Time) *mtuTest {
	t := &mtuTest{adjacency: a}
	t.timer = a.port.in.timers.New(t.probe)
	t.restart(now)
	return t
}

// restart begins the test anew. The caller then updates the port.
func (t *mtuTest) restart(now time.Time) {
	t.setResult(mtuUntested)
	t.timer.Set(now)
	if t.adjacency.port.MTU < MinMTU {
		t.timer.Stop()
		t.fail(now)
	}
}

func (t *mtuTest) setResult(result mtuResult) {
	*t = mtuTest{adjacency: t.adjacency, timer: t.timer, result: result}
	t.adjacency.gauge.SetStarved(false)
}

func (t *mtuTest) fail(now time.Time) {
	a := t.adjacency
	t.setResult(mtuFailed)
	a.port.in.counters.Inc(mtuFailures)
	if a.port.logs.Allow(now) {
		a.port.in.log.Warn("no adjacency: "+string(CauseMTU), "port", a.port.Name, "system", a.system, "port_mtu", a.port.MTU)
	}
}

func (t *mtuTest) probe(now time.Time) {
	p := t.adjacency.port
	if t.result != mtuFailed && t.tries > 0 {
		t.judgeSilence(now)
	}
	if t.tries == 0 {
		t.id = pdu.ProbeID(binary.BigEndian.AppendUint64(nil, p.in.random.Uint64()))
	}
	if t.tries++; t.tries > 1 && t.result != mtuFailed {
		t.adjacency.sendMTU(pdu.MTU{ID: t.mediumID(), Prober: p.in.cfg.System}, mediumSize)
	}
	t.adjacency.sendMTU(pdu.MTU{ID: t.id, Prober: p.in.cfg.System}, MinMTU)
	gap := mtuPatience[t.result].gap
	if t.result == mtuUntested && t.tries > queueTries {
		gap = mtuPatience[mtuFailed].gap
	}
	t.timer.Set(now.Add(gap + p.in.clock.grace()/2))
}

// mediumSize fits any path that IPv6 may take, but as a rule no full queue.
const mediumSize = 1100

func (t *mtuTest) mediumID() pdu.ProbeID {
	id := t.id
	id[0] ^= 0xff
	return id
}

// mayBeFull reports whether a queue may have been full from the start, so that the
// round trip never grew.
func (t *mtuTest) mayBeFull() bool {
	const shortestQueue = 5 * time.Millisecond
	return t.adjacency.gauge.RoundTrip() > shortestQueue && 2*t.mediumAcks < t.tries
}

// judgeSilence follows a probe that got no answer. That shows a small MTU only while
// small probes pass and the link is idle: a full queue loses large frames first.
func (t *mtuTest) judgeSilence(now time.Time) {
	const loadMemory = 3 * time.Second
	p, g, enough := t.adjacency.port, t.adjacency.gauge, mtuPatience[t.result].tries
	g.suspect(now)
	t.idleTries++
	t.calmTries++
	if now.Sub(p.lastLoaded) < loadMemory {
		t.idleTries, t.calmTries = 0, 0
	}
	if g.IsQueueing() {
		t.calmTries = 0
	}
	tooSmall := t.calmTries >= enough && !g.Explains(t.calmTries) || t.idleTries >= queueTries && !g.Explains(t.idleTries)
	switch {
	case tooSmall && !t.mayBeFull():
		t.fail(now)
		p.update(now)
	case t.result == mtuPassed && t.tries >= enough:
		g.SetStarved(true)
	}
}

func (a *adjacency) sendMTU(m pdu.MTU, size int) {
	keys, sent := a.port.in.keys, mtuSent
	if size < MinMTU {
		sent = probesSent
	}
	a.port.send(a.mac, keys.Sign(m.Encode(size-keys.Overhead(pdu.Level1))), sent)
}

func (a *adjacency) receiveMTU(b pdu.PDU, now time.Time) count {
	m, err := b.MTU()
	self, t := a.port.in.cfg.System, a.mtu
	switch {
	case err != nil:
		return dropFor(err)
	case !m.Ack && m.Prober != a.system:
		return dropNoAdjacency
	case !m.Ack && len(b) > a.port.MTU:
		return dropMTUTooBig
	case !m.Ack:
		m.Ack, m.Acker = true, self
		if a.sendMTU(m, len(b)); len(b) < MinMTU {
			return probesReceived
		}
		return mtuReceived
	case t == nil, m.Prober != self, m.Acker != a.system:
		return dropMTUUnexpected
	case a.gauge.answer(m.ID, now):
		return probesReceived
	case t.tries > 0 && m.ID == t.mediumID():
		t.mediumAcks++
		return probesReceived
	case t.tries == 0, m.ID != t.id, len(b) < MinMTU:
		return dropMTUUnexpected
	}
	t.setResult(mtuPassed)
	t.timer.Set(now.Add(mtuRetest))
	a.port.update(now)
	return mtuReceived
}
