package packet

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"syscall"
)

// Kind is the type and the code of an ICMP message.
type Kind struct{ Type, Code uint8 }

// Message is a kind of message that both IP versions have.
type Message struct{ v4, v6 Kind }

// The messages (RFC 792, RFC 1812 §5.2.7.1, RFC 4443).
var (
	EchoRequest     = Message{Kind{8, 0}, Kind{128, 0}}
	EchoReply       = Message{Kind{0, 0}, Kind{129, 0}}
	NoRoute         = Message{Kind{3, 0}, Kind{1, 0}}
	HostUnreachable = Message{Kind{3, 1}, Kind{1, 3}}
	PortUnreachable = Message{Kind{3, 3}, Kind{1, 4}}
	TooBig          = Message{Kind{3, 4}, Kind{2, 0}}
	Prohibited      = Message{Kind{3, 13}, Kind{1, 1}}
	TimeExceeded    = Message{Kind{11, 0}, Kind{3, 0}}
)

// For returns the message in the version of an address.
func (m Message) For(a netip.Addr) Kind {
	if a.Is4() {
		return m.v4
	}
	return m.v6
}

// MessageFor returns what to tell a guest of a socket's error, and whether that lies
// with the network and not with the host's resources.
func MessageFor(err error) (m Message, isNetworks bool) {
	switch code, _ := errors.AsType[syscall.Errno](err); code {
	case syscall.ENETUNREACH, syscall.ENETDOWN, syscall.EAFNOSUPPORT, syscall.EINVAL:
		return NoRoute, true
	case syscall.EHOSTUNREACH, syscall.EHOSTDOWN, syscall.ENOPROTOOPT:
		return HostUnreachable, true
	case syscall.EACCES, syscall.EPERM:
		return Prohibited, true
	}
	return NoRoute, false
}

// KindOf returns that of a message of at least [HeadLen] bytes.
func KindOf(icmp []byte) Kind { return Kind{icmp[0], icmp[1]} }

// Put makes a message of this kind.
func (k Kind) Put(icmp []byte) { icmp[0], icmp[1] = k.Type, k.Code }

// EchoID returns the identifier of an echo.
func EchoID(icmp []byte) uint16 { return binary.BigEndian.Uint16(icmp[4:]) }

// SetEchoID changes it.
func SetEchoID(icmp []byte, id uint16) { binary.BigEndian.PutUint16(icmp[4:], id) }

// Error is an ICMP error.
type Error struct {
	Kind
	// From is who reports it. Zero is the gateway.
	From netip.Addr
	MTU  uint16 // Of TooBig.
}

// Body returns the message, with as much of the packet as RFC 1812 §4.3.2.3 and RFC 4443 §2.4 allow.
func (e Error) Body(to netip.Addr, about []byte) []byte {
	room := 1280 - 40 - HeadLen
	if to.Is4() {
		room = 576 - 20 - HeadLen
	}
	body := binary.BigEndian.AppendUint32([]byte{e.Type, e.Code, 0, 0}, uint32(e.MTU))
	return append(body, about[:min(room, len(about))]...)
}
