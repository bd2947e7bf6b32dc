package vxlan

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/inner"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// This file carries DSCP and ECN between a packet and the datagram around it. A
// transit switch needs nothing more: one tunnel moves a mark inward, and the next
// copies it out.

// classFor returns the traffic class of a frame's datagrams (RFC 6040 §4.1).
func (m Marking) classFor(f *ports.Frame, ip inner.IP) uint8 {
	if f.Flow == 0 {
		return udp.ClassUrgent
	}
	dscp, ecn := m.DSCP, inner.NotECT
	if ip != nil && m.InheritDSCP {
		dscp = ip.Class() >> 2
	}
	if ip != nil && !m.NoECN {
		ecn = inner.ECNOf(ip.Class())
	}
	return dscp<<2 | uint8(ecn)
}

// passOnMark gives a received frame the ECN mark of its datagram, if that is
// more severe than its own (RFC 6040 §4.2). It returns false if the frame must be
// dropped instead. As on Linux, a frame that isn't IP passes whatever the mark.
func passOnMark(frame ether.Frame, class uint8) bool {
	outer := inner.ECNOf(class)
	if outer == inner.NotECT || outer == inner.ECT0 {
		return true
	}
	ip := inner.Find(nil, frame)
	if ip == nil {
		return true
	}
	switch inner.ECNOf(ip.Class()) {
	case inner.NotECT:
		return outer != inner.CE
	case inner.CE, outer:
	default:
		ip.SetECN(outer)
	}
	return true
}
