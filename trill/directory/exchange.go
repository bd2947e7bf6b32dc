package directory

import (
	"time"

	"github.com/rbridge/rbridge/trill/internal/timer"
)

// The defaults of RFC 8171 §3.9, for queries and updates alike.
const (
	replyTimeout = 100 * time.Millisecond
	retries      = 3
)

// window is how many messages may await a reply. Others wait their turn.
const window = 256

// request is a message that is sent until a reply comes.
type request struct {
	to Peer
	message
	// replied and failed may be nil.
	replied func(reply message, now time.Time)
	failed  func(now time.Time)

	timer    *timer.Timer
	tries    int
	canceled bool
}

// exchange is one space of sequence numbers, with its requests.
type exchange struct {
	in       *Instance
	sequence uint32
	sent     map[uint32]*request
	waiting  []*request
}

func (x *exchange) len() int { return len(x.sent) + len(x.waiting) }

func (x *exchange) start(r *request, now time.Time) {
	if x.sent == nil {
		// A late reply from before a restart is not to match.
		x.sent, x.sequence = map[uint32]*request{}, uint32(now.UnixMicro())
	}
	x.waiting = append(x.waiting, r)
	x.fill(now)
}

func (x *exchange) fill(now time.Time) {
	for ; len(x.waiting) > 0 && len(x.sent) < window; x.waiting = x.waiting[1:] {
		if r := x.waiting[0]; !r.canceled {
			x.sequence++
			r.sequence, x.sent[x.sequence] = x.sequence, r
			r.timer = x.in.timers.New(func(now time.Time) { x.transmit(r, now) })
			r.timer.Set(now)
		}
	}
}

func (x *exchange) transmit(r *request, now time.Time) {
	if r.tries > retries {
		if x.cancel(r, now); r.failed != nil {
			r.failed(now)
		}
		return
	}
	if r.tries++; r.tries > 1 {
		x.in.counters.Inc(retransmissions)
	}
	x.in.send(r.to, r.message)
	r.timer.Set(now.Add(replyTimeout))
}

// cancel ends a request, which may be nil.
func (x *exchange) cancel(r *request, now time.Time) {
	if r == nil || r.canceled {
		return
	}
	if r.canceled = true; r.timer != nil {
		r.timer.Stop()
		delete(x.sent, r.sequence)
		x.fill(now)
	}
}

// receive reports whether a reply was awaited. A flooded request goes on being
// sent, since others may lack it.
func (x *exchange) receive(from Peer, reply message, now time.Time) bool {
	r := x.sent[reply.sequence]
	if r == nil || r.label != reply.label || r.to != from {
		return r != nil && r.to == Peer{}
	}
	if x.cancel(r, now); r.replied != nil {
		r.replied(reply, now)
	}
	return true
}
