package pdu

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// PortCapability is what a hello's MT Port Capability TLVs say (RFC 7176 §2.2).
type PortCapability struct {
	ID       ether.PortID
	Nickname ether.Nickname
	// Outer is the VLAN in which the hello was sent.
	Outer      ether.VLAN
	Designated ether.VLAN

	Forwarder bool // AF: the port is Appointed Forwarder for Outer.
	Access    bool // AC: it carries no TRILL data.
	Mapping   bool // VM: it has seen the link map one VLAN to another.
	Bypass    bool // BY: the link has no pseudonode.
	Trunk     bool // TR: it serves no end stations.

	// Finisher says that the port takes unfinished frames from its tunnel.
	Finisher bool

	// Enabled is empty if the hello doesn't list the port's VLANs.
	Enabled ether.LabelSet
	// Appointed are the VLANs for which the port is forwarder, if HasAppointed.
	Appointed    ether.LabelSet
	HasAppointed bool
	// Appointments, if there are any, replace all that the DRB made before.
	Appointments []Appointment
	// Revokes says that the hello has a list of appointments without a valid one,
	// which replaces them all the same (RFC 8139 §2.2.1).
	Revokes bool
}

// Appointment makes a switch the forwarder for a range of VLANs.
type Appointment struct {
	Nickname ether.Nickname
	VLANs    ether.LabelRange
}

// Sub-TLVs of the MT Port Capability TLV.
const (
	subVLANFlags           Code = 1
	subEnabledVLANs        Code = 2
	subAppointedForwarders Code = 3
	subPortVersion         Code = 7
	subVLANsAppointed      Code = 8
)

const (
	forwarderFlag uint16 = 0x8000
	accessFlag    uint16 = 0x4000
	mappingFlag   uint16 = 0x2000
	bypassFlag    uint16 = 0x1000
	trunkFlag     uint16 = 0x8000

	// finisherBit is capability 31 of PORT-TRILL-VER (RFC 7176 §2.2.4), the last
	// of those that are unassigned.
	finisherBit    = 1
	portVersionLen = 5

	appointmentLen = 6
	// maxPortValue is the longest sub-TLV value that fits after the topology ID.
	maxPortValue = maxValue - 2 - int(Standard)
)

func (c *PortCapability) append(b []byte) []byte {
	s := series{b: b, code: CodePortCapability, prefix: []byte{0, 0}}
	v := be.AppendUint16(make([]byte, 0, maxPortValue), uint16(c.ID))
	v = be.AppendUint16(v, uint16(c.Nickname))
	v = be.AppendUint16(v, uint16(c.Outer)|bit(c.Forwarder, forwarderFlag)|bit(c.Access, accessFlag)|
		bit(c.Mapping, mappingFlag)|bit(c.Bypass, bypassFlag))
	s.subTLV(subVLANFlags, be.AppendUint16(v, uint16(c.Designated)|bit(c.Trunk, trunkFlag)))
	if c.Finisher {
		s.subTLV(subPortVersion, be.AppendUint32([]byte{0}, finisherBit))
	}

	s.bitmaps(subEnabledVLANs, c.Enabled)
	s.bitmaps(subVLANsAppointed, c.Appointed)
	if c.HasAppointed && c.Appointed.IsEmpty() {
		s.subTLV(subVLANsAppointed, []byte{0, 1, 0})
	}
	if c.Revokes {
		s.subTLV(subAppointedForwarders, nil)
	}
	for chunk := range slices.Chunk(c.Appointments, maxPortValue/appointmentLen) {
		v = v[:0]
		for _, a := range chunk {
			v = be.AppendUint16(v, uint16(a.Nickname))
			v = be.AppendUint16(be.AppendUint16(v, uint16(a.VLANs.First)), uint16(a.VLANs.Last))
		}
		s.subTLV(subAppointedForwarders, v)
	}
	return s.b
}

// bitmaps writes sub-TLVs that each have a first VLAN and a bit map from there.
func (s *series) bitmaps(code Code, vlans ether.LabelSet) {
	var v []byte
	var start ether.Label
	for l := range vlans.All() {
		at := 2 + int(l-start)/8
		// A new sub-TLV is cheaper than a long run of zeros.
		if v != nil && (at >= maxPortValue || at > len(v)+8) {
			s.subTLV(code, v)
			v = nil
		}
		if v == nil {
			v, start, at = be.AppendUint16(make([]byte, 0, 8), uint16(l)), l, 2
		}
		for len(v) <= at {
			v = append(v, 0)
		}
		v[at] |= 0x80 >> ((l - start) % 8)
	}
	if v != nil {
		s.subTLV(code, v)
	}
}

func (r *helloReader) readPortCapability(code Code, v []byte) bool {
	c := &r.Port
	switch code {
	case subVLANFlags:
		if len(v) < 8 {
			return false
		}
		outer, designated := be.Uint16(v[4:]), be.Uint16(v[6:])
		c.ID, c.Nickname = ether.PortID(be.Uint16(v)), ether.Nickname(be.Uint16(v[2:]))
		c.Outer, c.Designated = ether.VLAN(outer&vlanMask), ether.VLAN(designated&vlanMask)
		c.Forwarder, c.Access = outer&forwarderFlag != 0, outer&accessFlag != 0
		c.Mapping, c.Bypass, c.Trunk = outer&mappingFlag != 0, outer&bypassFlag != 0, designated&trunkFlag != 0
		r.hasFlags = true
	case subPortVersion: // A capability counts only if each of these has it.
		claims := len(v) >= portVersionLen && be.Uint32(v[1:])&finisherBit != 0
		c.Finisher, r.hasVersion = claims && (c.Finisher || !r.hasVersion), true
	case subEnabledVLANs:
		return r.enabled.readBitmap(v)
	case subVLANsAppointed:
		c.HasAppointed = true
		return r.appointed.readBitmap(v)
	case subAppointedForwarders:
		if len(v)%appointmentLen != 0 {
			return false
		}
		for a := range slices.Chunk(v, appointmentLen) {
			if vlans, ok := vlanRange(be.Uint16(a[2:]), be.Uint16(a[4:])); ok {
				c.Appointments = append(c.Appointments, Appointment{ether.Nickname(be.Uint16(a)), vlans})
			}
		}
		c.Revokes = len(c.Appointments) == 0
	}
	return true
}
