package directory

import (
	"bytes"
	"cmp"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// pushServers is how many servers push one label's data (RFC 8171 §2.7).
	pushServers = 2
	// pushTime is the least PushDirTimer. It can be short, because a client finds
	// out for itself whether all the data has arrived.
	pushTime = time.Second
)

// pushState is a state of RFC 8171 §2.3.1.
type pushState uint8

const (
	down pushState = iota
	standBy
	active
	completing
	complete
	goingStandBy
	uncompleting
)

func (s pushState) pushes() bool { return s >= active }

func (s pushState) status() esadi.PushStatus {
	switch s {
	case down:
		return esadi.NoServer
	case standBy:
		return esadi.StandBy
	case complete:
		return esadi.Complete
	}
	return esadi.Active
}

// pushEvent is an event of RFC 8171 §2.3.2. The sixth has no effect that the
// third or fourth, which holds at the same time, doesn't have.
type pushEvent uint8

const (
	comesUp pushEvent = iota
	shutsDown
	activatesIncomplete
	standsBy
	activatesComplete
	timeIsUp
)

// transitions is the table of RFC 8171 §2.3.3.
var transitions = [...][uncompleting + 1]pushState{
	comesUp:             {standBy, standBy, active, completing, complete, goingStandBy, uncompleting},
	shutsDown:           {down, down, standBy, standBy, goingStandBy, goingStandBy, uncompleting},
	activatesIncomplete: {down, active, active, active, uncompleting, active, uncompleting},
	standsBy:            {down, standBy, standBy, standBy, goingStandBy, goingStandBy, goingStandBy},
	activatesComplete:   {down, completing, completing, completing, complete, complete, complete},
	timeIsUp:            {down, standBy, active, complete, complete, standBy, active},
}

// pusher is the server's side of one label's push directory.
type pusher struct {
	in      *Instance
	label   ether.Label
	wanted  bool // The label is to be served.
	refused bool // ESADI had no room for some entry.
	state   pushState
	server  esadi.Server
	timer   *timer.Timer
}

// pusher returns that of a label that is to be served, which may be new.
func (in *Instance) pusher(label ether.Label) *pusher {
	p := in.pushers[label]
	if p == nil {
		p = &pusher{in: in, label: label, wanted: true}
		p.timer = in.timers.New(func(now time.Time) {
			p.handle(timeIsUp, now)
			p.review(now)
		})
		in.pushers[label] = p
	}
	return p
}

// retry follows a change of the data, which may have made room.
func (p *pusher) retry(now time.Time) {
	if p.refused && p.state.pushes() {
		p.pushAll(false, now)
	}
	p.review(now)
}

// review applies the conditions that hold, until the state rests.
func (p *pusher) review(now time.Time) {
	for p.handle(p.condition(), now) {
		continue
	}
	if p.state == down {
		p.timer.Stop()
		delete(p.in.pushers, p.label)
	}
}

func (p *pusher) condition() pushEvent {
	switch {
	case !p.wanted:
		return shutsDown
	case p.state == down:
		return comesUp
	case p.outranked() >= pushServers:
		return standsBy
	case p.in.service.Complete && !p.refused:
		return activatesComplete
	}
	return activatesIncomplete
}

// outranked returns how many reachable servers have a higher priority.
func (p *pusher) outranked() (n int) {
	if pushed := p.in.pushed[p.label]; pushed != nil {
		for _, s := range pushed.servers {
			if cmp.Or(cmp.Compare(s.Priority, p.server.Priority), bytes.Compare(s.System[:], p.server.System[:])) > 0 {
				n++
			}
		}
	}
	return n
}

// handle reports whether the event changed the state.
func (p *pusher) handle(e pushEvent, now time.Time) bool {
	was := p.state
	if p.state = transitions[e][was]; p.state == was {
		return false
	}
	p.timer.Set(now.Add(pushTime))
	p.server = p.in.cfg.ESADI.SetPushStatus(p.label, p.state.status(), now)
	p.in.pushing, p.in.touched[p.label] = true, true
	if p.state.pushes() != was.pushes() {
		p.pushAll(was.pushes(), now)
	}
	return true
}

func (p *pusher) pushAll(withdrawn bool, now time.Time) {
	p.refused = false
	for _, r := range p.in.data.in(p.label) {
		if l, ok := p.in.data.listing(r); ok {
			p.push(l, withdrawn, now)
		}
	}
}

func (p *pusher) push(l listing, withdrawn bool, now time.Time) {
	p.in.pushing = true
	entry := esadi.Entry{Label: p.label, MAC: l.MAC, IP: l.IP, Confidence: l.confidence}
	if !p.in.cfg.ESADI.Push(esadi.Change{Entry: entry, Switch: l.at, Withdrawn: withdrawn}, now) {
		p.refused = true
		p.in.counters.Inc(pushesRefused)
	}
}
