package pdu

import "github.com/rbridge/rbridge/trill"

// ThreeWayState is a state of the handshake of RFC 5303.
type ThreeWayState uint8

// The states as they are numbered on the wire.
const (
	ThreeWayUp ThreeWayState = iota
	ThreeWayInitializing
	ThreeWayDown
)

// ThreeWay is the Point-to-Point Three-Way Adjacency TLV (RFC 5303 §3.1).
type ThreeWay struct {
	State   ThreeWayState
	Circuit uint32
	// HasNeighbor says that the last two fields are present.
	HasNeighbor     bool
	Neighbor        trill.SystemID
	NeighborCircuit uint32
}

func (t *ThreeWay) append(b []byte) []byte {
	v := be.AppendUint32(append(make([]byte, 0, 15), byte(t.State)), t.Circuit)
	if t.HasNeighbor {
		v = be.AppendUint32(append(v, t.Neighbor[:]...), t.NeighborCircuit)
	}
	return Standard.Append(b, CodeThreeWay, v)
}

func (t *ThreeWay) read(v []byte) bool {
	if n := len(v); n != 1 && n != 5 && n != 11 && n != 15 || ThreeWayState(v[0]) > ThreeWayDown {
		return false
	}
	*t = ThreeWay{State: ThreeWayState(v[0])}
	if len(v) >= 5 {
		t.Circuit = be.Uint32(v[1:])
	}
	if len(v) == 15 {
		t.HasNeighbor, t.Neighbor, t.NeighborCircuit = true, trill.SystemID(v[5:]), be.Uint32(v[11:])
	}
	return true
}
