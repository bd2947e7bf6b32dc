package vxlan

import (
	"math/bits"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// laneCount is the number of source ports over which flows are spread.
const laneCount = 16

// lane numbers the sockets that a tunnel sends from. Those below laneCount
// have ports of their own.
type lane uint8

const (
	laneData    lane = laneCount + iota // The listening socket.
	laneControl                         // The same port, with a queue of its own.
)

// laneFor spreads flows over source ports (RFC 7348 §5), where the peer can
// still tell who sent them. It knows TRILL frames by their source MAC. For
// native frames it has only the IP address, which switches on one host share;
// so those spread only between equal port numbers, true of one switch at most.
func (t *tunnel) laneFor(f *ports.Frame) lane {
	switch {
	case f.Flow == 0 && f.Lane != 0 && int(f.Lane) <= len(t.lanes):
		return lane(f.Lane - 1)
	case f.Flow == 0:
		return laneControl
	case t.lanes == nil: // NAT passes nothing from another port.
		return laneData
	case t.port != t.hub.addr.Port() && (len(f.Head) < ether.HeaderLen || !isTRILL(f.Head)):
		return laneData
	}
	hash := f.Flow * 0x9e3779b1 >> 16 // Mixed, as the flow's low bits may have chosen this tunnel.
	open := ^uint16(t.closedLanes.Load())
	if own := lane(hash % laneCount); open&(1<<own) != 0 {
		return own
	}
	if open == 0 {
		return laneData
	}
	for range int(hash/laneCount) % bits.OnesCount16(open) {
		open &= open - 1
	}
	return lane(bits.TrailingZeros16(open))
}

// Lanes implements [ports.Spreader].
func (t *tunnel) Lanes() int { return len(t.lanes) }

// CloseLanes implements [ports.Spreader]. Only the flows of closed lanes move.
func (t *tunnel) CloseLanes(closed uint32) {
	t.closedLanes.Store(closed >> 1)
	t.reviewRoute()
}

// sharesSocket reports whether any of the tunnel's data leaves by laneData.
func (t *tunnel) sharesSocket() bool { return t.lanes == nil || t.port != t.hub.addr.Port() }

func (t *tunnel) socketOf(l lane) udp.Socket {
	switch l {
	case laneControl:
		return t.hub.control
	case laneData:
		return t.hub.data
	}
	return t.lanes[l]
}
