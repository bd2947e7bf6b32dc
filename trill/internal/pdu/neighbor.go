package pdu

import (
	"bytes"
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// Neighbor is a record of a TRILL Neighbor TLV.
type Neighbor struct {
	MAC ether.MAC
	// MTU is the largest size tested with success, or zero.
	MTU       uint16
	FailedMTU bool
}

// NeighborList is a TRILL Neighbor TLV (RFC 7176 §2.5). It covers the addresses
// from its lowest to its highest.
type NeighborList struct {
	// Smallest and Largest extend the cover to either end of the address space.
	Smallest, Largest bool
	Records           []Neighbor
}

const (
	neighborLen      = 9
	neighborsPerList = (maxValue - 1) / neighborLen

	smallestFlag  uint8 = 0x80
	largestFlag   uint8 = 0x40
	snpaSizeMask  uint8 = 0x1f
	failedMTUFlag uint8 = 0x80
)

// NeighborLists sorts records, and returns lists of them that cover every address.
func NeighborLists(records []Neighbor) []NeighborList {
	slices.SortFunc(records, func(a, b Neighbor) int { return bytes.Compare(a.MAC[:], b.MAC[:]) })
	var lists []NeighborList
	for len(records) > neighborsPerList {
		lists = append(lists, NeighborList{Smallest: lists == nil, Records: records[:neighborsPerList]})
		records = records[neighborsPerList-1:] // Lists overlap, to leave no gap.
	}
	return append(lists, NeighborList{Smallest: lists == nil, Largest: true, Records: records})
}

// Lists reports whether the hello names mac as a neighbor, and whether it covers
// mac, so that it would have to if the sender heard it.
func (h *Hello) Lists(mac ether.MAC) (listed, covered bool) {
	for _, list := range h.Neighbors {
		below, above := list.Smallest, list.Largest
		for _, n := range list.Records {
			order := bytes.Compare(n.MAC[:], mac[:])
			if order == 0 {
				return true, true
			}
			below, above = below || order < 0, above || order > 0
		}
		covered = covered || below && above
	}
	return false, covered
}

func (l NeighborList) append(b []byte) []byte {
	b = append(b, byte(CodeTRILLNeighbor), byte(1+neighborLen*len(l.Records)),
		bit(l.Smallest, smallestFlag)|bit(l.Largest, largestFlag))
	for _, n := range l.Records {
		b = append(be.AppendUint16(append(b, bit(n.FailedMTU, failedMTUFlag)), n.MTU), n.MAC[:]...)
	}
	return b
}

func (r *helloReader) readNeighbors(v []byte) bool {
	switch {
	case len(v) == 0:
		return false
	case v[0]&snpaSizeMask != 0: // The addresses are not MACs.
		return true
	case (len(v)-1)%neighborLen != 0:
		return false
	}
	list := NeighborList{Smallest: v[0]&smallestFlag != 0, Largest: v[0]&largestFlag != 0}
	for n := range slices.Chunk(v[1:], neighborLen) {
		list.Records = append(list.Records, Neighbor{ether.MAC(n[3:]), be.Uint16(n[1:]), n[0]&failedMTUFlag != 0})
	}
	r.Neighbors = append(r.Neighbors, list)
	return true
}
