// Package bfd is one end of a BFD session in asynchronous mode (RFC 5880). It
// keeps the state and says how long the timers run; its owner runs them.
package bfd

import (
	"encoding/binary"
	"errors"
	"time"
)

// The reasons for which a packet is discarded.
var (
	ErrMalformed      = errors.New("malformed BFD packet")
	ErrOtherSession   = errors.New("BFD packet for another session")
	ErrAuthentication = errors.New("BFD packet is not authentic")
	ErrReplay         = errors.New("BFD packet is out of sequence")
)

// State is a session's state.
type State uint8

// The states as they are numbered on the wire.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

func (s State) String() string { return [...]string{"admin-down", "down", "init", "up"}[s&3] }

// diagnostic gives the reason for the last change of state.
type diagnostic uint8

const (
	noDiagnostic     diagnostic = 0
	detectionExpired diagnostic = 1
	neighborSaidDown diagnostic = 3
	pathDown         diagnostic = 5
	administrative   diagnostic = 7
)

// packet is the mandatory section of a control packet (RFC 5880 §4.1).
type packet struct {
	diagnostic                         diagnostic
	state                              State
	poll, final, authenticated, demand bool
	multiplier                         uint8
	mine, yours                        uint32 // Discriminators.
	desiredTx, requiredRx              time.Duration
}

const (
	version   = 1
	packetLen = 24

	pollFlag       = 0x20
	finalFlag      = 0x10
	authFlag       = 0x04
	demandFlag     = 0x02
	multipointFlag = 0x01
)

var be = binary.BigEndian

func (p packet) encode() []byte {
	flags, length := byte(p.state)<<6, packetLen
	if p.poll {
		flags |= pollFlag
	}
	if p.final {
		flags |= finalFlag
	}
	if p.authenticated {
		flags, length = flags|authFlag, packetLen+authLen
	}
	b := append(make([]byte, 0, length), version<<5|byte(p.diagnostic), flags, p.multiplier, byte(length))
	b = be.AppendUint32(be.AppendUint32(b, p.mine), p.yours)
	b = be.AppendUint32(b, uint32(p.desiredTx.Microseconds()))
	b = be.AppendUint32(b, uint32(p.requiredRx.Microseconds()))
	return be.AppendUint32(b, 0) // No Echo function.
}

// decode makes the tests of RFC 5880 §6.8.6 that need no session. It also
// returns b without the link's padding.
func decode(b []byte) (packet, []byte, error) {
	if len(b) < packetLen || b[0]>>5 != version || b[3] < packetLen || int(b[3]) > len(b) {
		return packet{}, nil, ErrMalformed
	}
	flags := b[1]
	p := packet{
		diagnostic: diagnostic(b[0] & 0x1f), state: State(flags >> 6),
		poll: flags&pollFlag != 0, final: flags&finalFlag != 0,
		authenticated: flags&authFlag != 0, demand: flags&demandFlag != 0,
		multiplier: b[2], mine: be.Uint32(b[4:]), yours: be.Uint32(b[8:]),
		desiredTx:  time.Duration(be.Uint32(b[12:])) * time.Microsecond,
		requiredRx: time.Duration(be.Uint32(b[16:])) * time.Microsecond,
	}
	if p.multiplier == 0 || flags&multipointFlag != 0 || p.mine == 0 || p.yours == 0 && p.state > Down {
		return packet{}, nil, ErrMalformed
	}
	return p, b[:b[3]], nil
}
