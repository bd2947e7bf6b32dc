package trill

import "encoding/binary"

// ChannelProtocol says what an RBridge Channel message carries.
type ChannelProtocol uint16

// The channel protocols that a switch knows.
const (
	ChannelError         ChannelProtocol = 0x001 // RFC 7178 §3.2
	ChannelBFD           ChannelProtocol = 0x002 // RFC 7175 §8
	ChannelPullDirectory ChannelProtocol = 0x005 // RFC 8171 §7.2
)

// ChannelFault is the error code of a channel message (RFC 7178 §3.2).
type ChannelFault uint8

// The error codes.
const (
	FaultNone ChannelFault = iota
	FaultTooShort
	FaultEtherType
	FaultVersion
	FaultNative
	FaultProtocol
)

// ChannelHeaderLen is the length of a [ChannelHeader] on the wire.
const ChannelHeaderLen = 4

const (
	channelSilent   = 0x8000
	channelMultiHop = 0x4000
	channelNative   = 0x2000
)

// ChannelHeader follows the RBridge Channel EtherType (RFC 7178 §2.1.1).
type ChannelHeader struct {
	Protocol ChannelProtocol
	// Silent asks that no error be sent back.
	Silent   bool
	MultiHop bool
	// Native is for a message between an end station and a switch (RFC 7178 §4).
	Native bool
	Fault  ChannelFault
}

// Decode fills h from b as far as it can, and says what is wrong with a header
// that came in a TRILL data frame (RFC 7178 §3.1).
func (h *ChannelHeader) Decode(b []byte) ChannelFault {
	var whole [ChannelHeaderLen]byte
	n := copy(whole[:], b)
	first, flags := binary.BigEndian.Uint16(whole[:]), binary.BigEndian.Uint16(whole[2:])
	*h = ChannelHeader{
		Protocol: ChannelProtocol(first & 0xfff),
		Silent:   flags&channelSilent != 0,
		MultiHop: flags&channelMultiHop != 0,
		Native:   flags&channelNative != 0,
		Fault:    ChannelFault(flags & 0xf),
	}
	switch {
	case n < ChannelHeaderLen:
		return FaultTooShort
	case first>>12 != 0:
		return FaultVersion
	case h.Native:
		return FaultNative
	}
	return FaultNone
}

// Append encodes h after b.
func (h ChannelHeader) Append(b []byte) []byte {
	flags := uint16(h.Fault & 0xf)
	if h.Silent {
		flags |= channelSilent
	}
	if h.MultiHop {
		flags |= channelMultiHop
	}
	if h.Native {
		flags |= channelNative
	}
	b = binary.BigEndian.AppendUint16(b, uint16(h.Protocol&0xfff))
	return binary.BigEndian.AppendUint16(b, flags)
}
