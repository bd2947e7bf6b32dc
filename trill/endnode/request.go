package endnode

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// This file is an endnode's request for ESADI. The draft before RFC 8384 had an E
// bit for it (draft-ietf-trill-smart-endnodes-02 §4.3), in the place that the RFC
// gave to F. So the request is made as a switch makes it: by the ESADI flag of an
// Interested VLANs or Labels sub-TLV (RFC 7357 §7.1), which any ES-IS hello may
// have (RFC 8171 §5.2). As with the E bit, it holds where the endnode has stations.

// requestCost is the room that a request takes, in stations.
const requestCost = 6

// requestFor covers some lists, which are in order, with one range of VLANs and one
// of fine-grained labels.
func requestFor(lists []pdu.SmartMACs) (request []pdu.Interest) {
	isFGL := func(l ether.Label) bool {
		_, ok := l.FGL()
		return ok
	}
	for _, list := range lists {
		if n := len(request); n == 0 || isFGL(request[n-1].Labels.First) != isFGL(list.Label) {
			request = append(request, pdu.Interest{Labels: ether.LabelRange{First: list.Label}, ESADI: true})
		}
		request[len(request)-1].Labels.Last = list.Label
	}
	return request
}

// requested returns the labels for which an endnode's hello has the ESADI flag.
func requested(h *pdu.SmartHello) ether.LabelSet { return campusOf(h).Multiattach }
