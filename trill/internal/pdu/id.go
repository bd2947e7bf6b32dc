package pdu

import (
	"fmt"

	"github.com/rbridge/rbridge/trill"
)

// NodeID is a seven-octet IS-IS ID: a system ID and a pseudonode number. IDs
// compare as the standard orders them.
type NodeID uint64

// Node returns the ID of a switch, or with a number other than zero, of one of
// its pseudonodes.
func Node(system trill.SystemID, pseudonode uint8) NodeID {
	return NodeID(be.Uint16(system[:]))<<40 | NodeID(be.Uint32(system[2:]))<<8 | NodeID(pseudonode)
}

// System returns the ID's first six octets.
func (n NodeID) System() (system trill.SystemID) {
	be.PutUint16(system[:], uint16(n>>40))
	be.PutUint32(system[2:], uint32(n>>8))
	return system
}

// IsPseudonode reports whether n names a link rather than a switch.
func (n NodeID) IsPseudonode() bool { return uint8(n) != 0 }

// LSP returns the ID of one of the node's LSPs.
func (n NodeID) LSP(fragment uint8) LSPID { return LSPID(n)<<8 | LSPID(fragment) }

// String returns the system ID, with a suffix like ".01" for a pseudonode.
func (n NodeID) String() string {
	if !n.IsPseudonode() {
		return n.System().String()
	}
	return fmt.Sprintf("%v.%02x", n.System(), uint8(n))
}

func readNodeID(b []byte) NodeID { return Node(trill.SystemID(b), b[idLen]) }

func appendNodeID(b []byte, n NodeID) []byte {
	system := n.System()
	return append(append(b, system[:]...), uint8(n))
}

// LSPID names one LSP. In the extended format of RFC 7356 §3.1, the 16 bits
// after the system ID are all fragment number.
type LSPID uint64

// LastLSPID is the highest ID.
const LastLSPID = ^LSPID(0)

// Node returns the ID of the node that the LSP describes.
func (id LSPID) Node() NodeID { return NodeID(id >> 8) }

// System returns the LSP's originator.
func (id LSPID) System() trill.SystemID { return id.Node().System() }

// Fragment returns the LSP number.
func (id LSPID) Fragment() uint8 { return uint8(id) }

// String returns id like 0200.5e10.0001.00-00.
func (id LSPID) String() string {
	return fmt.Sprintf("%v.%02x-%02x", id.System(), uint8(id.Node()), id.Fragment())
}
