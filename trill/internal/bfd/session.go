package bfd

import "time"

const (
	multiplier = 3
	// A session on a lossy link asks for patience: a second, within these bounds.
	minPatientMultiplier, maxPatientMultiplier = 12, 100
	// slowInterval is the least between packets unless Up (RFC 5880 §6.8.3).
	slowInterval = time.Second
)

// Session holds the variables of RFC 5880 §6.8.1.
type Session struct {
	interval      time.Duration
	discriminator uint32
	state         State
	diagnostic    diagnostic
	remote        packet // The last one accepted.

	held    bool // In the Down state.
	patient bool

	polling  bool // A Poll Sequence is under way.
	finalDue bool
	changed  bool // The neighbor has yet to be told of the state.

	authenticator
}

// NewSession returns a session in the Down state, with a packet to send at once.
// random is the source of its discriminator and first sequence number.
func NewSession(interval time.Duration, random uint64) *Session {
	s := &Session{interval: interval, discriminator: max(uint32(random), 1), state: Down, changed: true}
	s.remote = packet{state: Down, requiredRx: time.Microsecond}
	s.sent = uint32(random >> 32)
	return s
}

// State returns the session's state.
func (s *Session) State() State { return s.state }

// RemoteState returns the state that the neighbor last reported.
func (s *Session) RemoteState() State { return s.remote.state }

// Receive takes a control packet (RFC 5880 §6.8.6). Unless it returns an error,
// the detection time starts again.
func (s *Session) Receive(b []byte, now time.Time) error {
	p, b, err := decode(b)
	if err != nil {
		return err
	}
	if p.yours != 0 && p.yours != s.discriminator || s.state == AdminDown {
		return ErrOtherSession
	}
	// Sequence numbers are forgotten after a silence (RFC 5880 §6.8.1), and a
	// session that isn't up need not wait for that to meet a new one.
	fresh := now.Sub(s.receivedAt) > 2*s.DetectionTime() || s.state != Up && p.mine != s.remote.mine
	if err := s.verify(p, b, fresh, now); err != nil {
		return err
	}
	s.remote = p
	s.polling = s.polling && !p.final
	s.finalDue = s.finalDue || p.poll
	s.follow()
	return nil
}

// follow moves the state by that of the neighbor.
func (s *Session) follow() {
	switch theirs := s.remote.state; {
	case s.held:
	case theirs == AdminDown && s.state != Down, theirs == Down && s.state == Up:
		s.enter(Down, neighborSaidDown)
	case theirs == Down && s.state == Down:
		s.enter(Init, s.diagnostic)
	case theirs == Init && s.state != Up, theirs == Up && s.state == Init:
		s.enter(Up, noDiagnostic)
	}
}

// Hold keeps the session down, or lets it come up again (RFC 5880 §6.8.18).
func (s *Session) Hold(held bool) {
	if held == s.held {
		return
	}
	if s.held = held; held {
		s.enter(Down, pathDown)
		return
	}
	s.enter(Down, noDiagnostic)
	if s.remote.mine != 0 {
		s.follow()
	}
}

// IsHeld reports whether this end holds the session down.
func (s *Session) IsHeld() bool { return s.held }

// IsHeldByNeighbor reports whether the other end says that it does.
func (s *Session) IsHeldByNeighbor() bool {
	return s.remote.mine != 0 && s.remote.state == Down && s.remote.diagnostic == pathDown
}

// SetPatient has the neighbor wait for more packets before it gives the session up
// (RFC 5880 §6.8.12).
func (s *Session) SetPatient(patient bool) { s.patient = patient }

func (s *Session) multiplier() uint8 {
	if s.patient && s.state == Up {
		return uint8(min(max(time.Second/s.interval, minPatientMultiplier), maxPatientMultiplier))
	}
	return multiplier
}

// Expire reports that the detection time passed in silence (RFC 5880 §6.8.4).
func (s *Session) Expire() {
	s.remote.mine, s.remote.state = 0, Down
	if s.state > Down {
		s.enter(Down, detectionExpired)
	}
}

// Close ends the session, and leaves a packet to send that says so: as a choice
// of the operator if deliberate, or else as a failure.
func (s *Session) Close(deliberate bool) {
	if deliberate {
		s.enter(AdminDown, administrative)
	} else {
		s.enter(Down, s.diagnostic)
	}
}

func (s *Session) enter(state State, why diagnostic) {
	// Coming up changes the interval, which takes a Poll Sequence.
	s.state, s.diagnostic, s.changed, s.polling = state, why, true, state == Up
}

// Urgent reports whether a packet should go out without waiting for the timer.
func (s *Session) Urgent() bool { return s.changed || s.finalDue }

// Packet returns the next control packet to send (RFC 5880 §6.8.7).
func (s *Session) Packet() []byte {
	p := packet{
		diagnostic: s.diagnostic, state: s.state,
		poll: s.polling && !s.finalDue, final: s.finalDue, authenticated: len(s.signing) > 0,
		multiplier: s.multiplier(), mine: s.discriminator, yours: s.remote.mine,
		desiredTx: s.desiredTx(), requiredRx: s.interval,
	}
	s.changed, s.finalDue = false, false
	return s.sign(p.encode())
}

func (s *Session) desiredTx() time.Duration {
	if s.state != Up {
		return max(s.interval, slowInterval)
	}
	return s.interval
}

// TxInterval returns the time between periodic packets before jitter, and whether
// the neighbor wants any.
func (s *Session) TxInterval() (time.Duration, bool) {
	onDemand := s.remote.demand && s.state == Up && s.remote.state == Up && !s.polling
	return max(s.desiredTx(), s.remote.requiredRx), s.remote.requiredRx != 0 && !onDemand
}

// RxInterval returns the longest time between the neighbor's packets.
func (s *Session) RxInterval() time.Duration { return max(s.interval, s.remote.desiredTx) }

// DetectionTime returns how long a silence ends the session. It is zero until a
// packet has come.
func (s *Session) DetectionTime() time.Duration {
	return time.Duration(s.remote.multiplier) * s.RxInterval()
}
