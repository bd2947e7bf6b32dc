package esadi

import (
	"bytes"
	"slices"

	"github.com/rbridge/rbridge/trill/internal/ia"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

const (
	// maxPDU fits any link under a fine-grained label (RFC 7357 §4.2).
	maxPDU = pdu.MaxSize - 28
	// maxBody leaves room for the LSP's header, authentication, the head of a
	// GENINFO TLV and the parameters.
	maxBody = maxPDU - 27 - 39 - (tlvHeaderLen + genInfoHeaderLen) - (tlvHeaderLen + 4)
	// New items fill a fragment only to fullBody. The rest is for the TLVs that
	// changes of confidence need, so that those don't move an item.
	fullBody = maxBody - 128
	// maxGrowth is the most that one item adds.
	maxGrowth = tlvHeaderLen + ia.HeaderLen + macLen + 16
)

// body is the items of one of this switch's fragments, in their wire form.
type body []group

// group is the items that share a TLV.
type group struct {
	header   ia.Header
	template ia.Template
	sets     []byte
}

// isMACs reports whether the group is a MAC-Reachability TLV.
func (g group) isMACs() bool { return g.template == ia.MACOnly && !g.header.Directory }

// size is an upper bound on what the items take in an LSP.
func (b body) size() (n int) {
	for _, g := range b {
		n += tlvHeaderLen + ia.HeaderLen + len(g.sets)
	}
	return n
}

func (b *body) add(it item) {
	i := slices.IndexFunc(*b, func(g group) bool { return g.header == it.Header && g.template == it.Template() })
	if i < 0 {
		i, *b = len(*b), append(*b, group{header: it.Header, template: it.Template()})
	}
	(*b)[i].sets = it.Append((*b)[i].sets)
}

// find returns the group and offset of an item of any confidence, or -1.
func (b body) find(it item) (index, offset int) {
	set := it.Append(make([]byte, 0, maxGrowth))
	for i, g := range b {
		if it.Confidence = g.header.Confidence; g.header != it.Header || g.template != it.Template() {
			continue
		}
		for at := 0; at < len(g.sets); at += len(set) {
			if bytes.HasPrefix(g.sets[at:], set) {
				return i, at
			}
		}
	}
	return -1, 0
}

// remove takes out an item that find has found.
func (b *body) remove(it item, index, offset int) {
	g := &(*b)[index]
	if g.sets = slices.Delete(g.sets, offset, offset+macLen+it.IP.BitLen()/8); len(g.sets) == 0 {
		*b = slices.Delete(*b, index, index+1)
	}
}

// encode returns the TLVs. application is APPsub-TLVs to put before the items.
func (b body) encode(application []byte) (tlvs []byte) {
	for _, g := range b {
		if g.isMACs() {
			// Neither nickname nor VLAN is given (RFC 7357 §6.2).
			tlvs = pdu.Extended.Append(tlvs, codeMACReachability, append([]byte{0, 0, g.header.Confidence, 0, 0}, g.sets...))
		} else {
			application = pdu.Extended.Append(application, codeAddresses, ia.Append(nil, g.header, g.template, g.sets))
		}
	}
	if len(application) > 0 {
		tlvs = pdu.Extended.Append(tlvs, codeGenInfo, append([]byte{0, 0, applicationTRILL}, application...))
	}
	return tlvs
}
