package isis

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/bfd"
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
	s.detection.SetBy(now.Add(s.DetectionTime()))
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
	}
}

func (s *bfdSession) frame() Frame {
	a := s.adjacency
	a.port.in.counters.Inc(bfdSent)
	return Frame{Kind: FrameBFD, Port: a.port.ID, Dst: a.mac, VLAN: a.port.designated, Nickname: a.nickname, Payload: s.Packet()}
}

// detect acts when the detection time may have passed.
func (s *bfdSession) detect(now time.Time) {
	a, p := s.adjacency, s.adjacency.port
	if deadline := p.in.clock.deadline(max(s.lastPacket, a.lastData), s.DetectionTime()); deadline.After(now) {
		s.detection.Set(deadline)
		return
	}
	wasUp := s.State() == bfd.Up
	s.Expire()
	if wasUp {
		// The entry goes altogether, so that a dead DRB is replaced now. A
		// neighbor that lives is back with its next hello.
		p.in.counters.Inc(bfdTimeouts)
		a.remove(CauseBFD, now)
		p.update(now)
	}
}

// failure says why the session keeps its adjacency from being reported, if it does.
func (s *bfdSession) failure() Cause {
	switch {
	case s.State() == bfd.Up, s.excused:
		return ""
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
