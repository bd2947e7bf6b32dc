package isis

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/bfd"
	"github.com/rbridge/rbridge/trill/internal/quality"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// bfdSession runs BFD for a two-way adjacency (RFC 7175, RFC 7177 §6).
type bfdSession struct {
	*bfd.Session
	adjacency *adjacency
	// excused says that the session began after the adjacency was up, and has yet
	// to come up itself. Until then it is no failed test.
	excused             bool
	lastPacket          uptime
	transmit, detection *timer.Timer
}

func newBFDSession(a *adjacency, now time.Time) *bfdSession {
	in := a.port.in
	s := &bfdSession{Session: bfd.NewSession(in.cfg.BFDInterval, in.random.Uint64()), adjacency: a, excused: a.isUp()}
	s.transmit, s.detection = in.timers.New(s.send), in.timers.New(s.detect)
	s.setKeys()
	s.transmit.Set(now)
	return s
}

func (s *bfdSession) setKeys() {
	a := s.adjacency
	in := a.port.in
	s.SetKeys(in.keys, bfd.End{System: in.cfg.System, Port: a.port.ID}, bfd.End{System: a.system, Port: a.id})
}

// ReceiveBFD takes a BFD control packet from a one-hop RBridge Channel message
// whose outer source address is src. An adjacency waits for its BFD session, so
// pass these on even if src is not yet in the Table's Neighbors or Routes.
func (in *Instance) ReceiveBFD(id ether.PortID, src ether.MAC, packet []byte, now time.Time) {
	in.tick(now)
	outcome := dropBFDNoSession
	if p := in.ports[id]; p != nil {
		if a := p.neighbor(src); a != nil && a.bfd != nil {
			outcome = a.bfd.receive(packet, now)
		}
	}
	in.counters.Inc(outcome)
}

func (s *bfdSession) receive(packet []byte, now time.Time) count {
	p, before := s.adjacency.port, s.State()
	if err := s.Receive(packet, now); err != nil {
		return dropFor(err)
	}
	s.lastPacket = p.in.clock.uptime(now)
	s.detection.Set(now.Add(min(s.overdueAfter(), s.DetectionTime())))
	// The neighbor may have asked for packets sooner than the next is due.
	switch interval, periodic := s.TxInterval(); {
	case s.Urgent():
		s.transmit.Set(now)
	case periodic:
		s.transmit.SetBy(now.Add(interval))
	}
	if s.State() != before {
		s.excused = s.excused && s.State() != bfd.Up
		p.update(now)
	}
	return bfdReceived
}

func (s *bfdSession) send(now time.Time) {
	in := s.adjacency.port.in
	interval, periodic := s.TxInterval()
	if periodic || s.Urgent() {
		in.afterHellos = append(in.afterHellos, s.frame())
	}
	if periodic {
		s.transmit.Set(in.jittered(interval, now))
		s.adjacency.gauge.accompany(now)
	}
}

func (s *bfdSession) frame() Frame {
	a := s.adjacency
	a.port.in.counters.Inc(bfdSent)
	return Frame{Kind: FrameBFD, Port: a.port.ID, Dst: a.mac, VLAN: a.port.designated, Nickname: a.nickname, Payload: s.Packet()}
}

// overdueAfter is the silence that shows a packet to be lost: jitter shortens the
// interval by at most a quarter, so two in a row take longer than this.
func (s *bfdSession) overdueAfter() time.Duration { return s.RxInterval() * 7 / 5 }

// lastSign returns when the neighbor last showed life. Answers to probes count only
// for a while: they are IS-IS, and a link may pass that but no TRILL data.
func (s *bfdSession) lastSign() uptime {
	const detectionTimes = 4
	a := s.adjacency
	last := max(s.lastPacket, a.lastData)
	if s.State() != bfd.Up {
		return last
	}
	return max(last, min(a.lastAnswer, last+uptime(detectionTimes*s.DetectionTime())))
}

// detect acts when a packet is overdue, and when the detection time may have passed.
func (s *bfdSession) detect(now time.Time) {
	a, p := s.adjacency, s.adjacency.port
	wasUp, deadline := s.State() == bfd.Up, p.in.clock.deadline(s.lastSign(), s.DetectionTime())
	if deadline.After(now) {
		s.detection.Set(deadline)
		if wasUp {
			s.inquire(now)
		}
		return
	}
	s.Expire()
	if wasUp {
		// The entry goes altogether, so that a dead DRB is replaced now. A
		// neighbor that lives is back with its next hello.
		p.in.counters.Inc(bfdTimeouts)
		a.remove(CauseBFD, now)
		p.update(now)
	}
}

// inquire probes a neighbor whose packets are overdue, so that a few lost in a row
// don't end the adjacency. A link that is cut is given up no later for it.
func (s *bfdSession) inquire(now time.Time) {
	g, clock := s.adjacency.gauge, &s.adjacency.port.in.clock
	if !clock.deadline(s.lastPacket, s.overdueAfter()).After(now) {
		g.suspect(now)
	}
	if overdue := clock.deadline(s.lastSign(), s.overdueAfter()); overdue.After(now) {
		s.detection.SetBy(overdue)
		return
	}
	g.send(g.Extra(g.time(now)))
	s.detection.SetBy(now.Add(max(s.RxInterval()/4, time.Millisecond)))
}

// followQuality sets the session by the verdict on its link.
func (s *bfdSession) followQuality(now time.Time) {
	a := s.adjacency
	s.SetPatient(a.grade() != quality.Good)
	if held := a.mustBeHeld(); held != s.IsHeld() {
		s.Hold(held)
		s.transmit.Set(now)
	}
}

// failure says why the session keeps its adjacency from being reported, if it does.
func (s *bfdSession) failure() Cause {
	switch {
	case s.IsHeld():
		return CauseHeld
	case s.State() == bfd.Up, s.excused:
		return ""
	case s.IsHeldByNeighbor():
		return CauseHeldByNeighbor
	case s.RemoteState() == bfd.AdminDown:
		return CauseGoodbye
	}
	return CauseBFD
}

// stopBFD ends the adjacency's session, if it has one, and tells the neighbor
// ahead of any hello.
func (a *adjacency) stopBFD(deliberate bool) {
	s, p := a.bfd, a.port
	if s == nil {
		return
	}
	a.bfd = nil
	s.transmit.Stop()
	s.detection.Stop()
	s.Close(deliberate)
	if p.isActive() {
		p.in.out.Frames = append(p.in.out.Frames, s.frame())
	}
}

// isProvenAlive reports whether an authenticated BFD session is up. Hellos can be
// replayed (RFC 5310 §4) and its packets can't, so no hello may end such an
// adjacency. A neighbor that means to end it ends the session first.
func (a *adjacency) isProvenAlive() bool {
	return len(a.port.in.keys) > 0 && a.bfd != nil && a.bfd.State() == bfd.Up
}
