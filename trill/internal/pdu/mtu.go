package pdu

import "github.com/rbridge/rbridge/trill"

// ProbeID tells one MTU-probe from another.
type ProbeID [6]byte

// MTU is an MTU-probe or an MTU-ack (RFC 7176 §3).
type MTU struct {
	Ack    bool
	ID     ProbeID
	Prober trill.SystemID
	// Acker is zero in a probe.
	Acker trill.SystemID
}

// Encode returns the PDU, padded to size octets if that leaves room for a TLV.
func (m MTU) Encode(size int) PDU {
	t := TypeMTUProbe
	if m.Ack {
		t = TypeMTUAck
	}
	b := append(begin(t, Level1, max(size, t.headerLen())), 0, 0)
	b = append(append(append(b, m.ID[:]...), m.Prober[:]...), m.Acker[:]...)
	var zeros [maxValue]byte
	for size-len(b) >= int(Standard) {
		n := size - len(b) - int(Standard)
		if n > maxValue {
			n = min(n-int(Standard), maxValue) // Never leave a single octet over.
		}
		b = Standard.Append(b, CodePadding, zeros[:n])
	}
	return finish(b)
}

// MTU decodes an MTU-probe or an MTU-ack.
func (p PDU) MTU() (MTU, error) {
	if p.Type() != TypeMTUProbe && p.Type() != TypeMTUAck {
		return MTU{}, ErrUnsupported
	}
	return MTU{p.Type() == TypeMTUAck, ProbeID(p[10:]), trill.SystemID(p[16:]), trill.SystemID(p[22:])}, nil
}
