package datapath

import (
	"hash/maphash"
	"slices"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// recentMoves remembers which stations an endnode has lately seen away from their
// entry. It takes no lock. Stations that share a slot make it forget.
type recentMoves struct {
	seed  maphash.Seed
	slots []atomic.Uint64 // Half of a station's hash, and a stamp.

	leavers *leavers
}

func newRecentMoves() recentMoves {
	return recentMoves{maphash.MakeSeed(), make([]atomic.Uint64, 1<<14), new(leavers)}
}

// note notes a station, and reports whether it was noted recently.
func (m *recentMoves) note(k mactable.Key, now mactable.Stamp) (again bool) {
	hash := maphash.Comparable(m.seed, k)
	was := m.slots[hash%uint64(len(m.slots))].Swap(hash>>32<<32 | uint64(uint32(now)))
	return was>>32 == hash>>32 && now.Since(mactable.Stamp(was)) <= recently
}

// A Layer 2 Update is a frame that only teaches bridges where its source is: an
// IEEE 802.2 XID response for the null SAP, with its length for an EtherType.
var layer2Update = [46]byte{0, 1, 0xaf, 0x81, 1, 0}

const layer2UpdateLen ether.Type = 6

func isLayer2Update(f *frame) bool {
	return f.Type == layer2UpdateLen && slices.Equal(f.Payload, layer2Update[:])
}

// SendLayer2Updates tells the campus by which edge an endnode's stations are
// reached now. ESADI would tell the switches that run it, but not other endnodes.
func (p *Path) SendLayer2Updates() {
	b := p.newBatch()
	defer b.finish()
	for st := range b.view.Edges.Stations() {
		b.frame = frame{Packet: ether.Packet{
			Dst: ether.Broadcast, Src: st.MAC, Label: st.Label, Type: layer2UpdateLen, Payload: layer2Update[:],
		}}
		if !b.dropIfCopy(&b.frame, madeHere) {
			p.role.sendToTree(b, &b.frame)
		}
	}
}
