package bfd

import "time"

const (
	multiplier = 3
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
	switch {
	case p.state == AdminDown && s.state != Down, p.state == Down && s.state == Up:
		s.enter(Down, neighborSaidDown)
	case p.state == Down && s.state == Down:
		s.enter(Init, s.diagnostic)
	case p.state == Init && s.state != Up, p.state == Up && s.state == Init:
		s.enter(Up, noDiagnostic)
	}
	return nil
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
		multiplier: multiplier, mine: s.discriminator, yours: s.remote.mine,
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

// DetectionTime returns how long a silence ends the session. It is zero until a
// packet has come.
func (s *Session) DetectionTime() time.Duration {
	return time.Duration(s.remote.multiplier) * max(s.interval, s.remote.desiredTx)
}
