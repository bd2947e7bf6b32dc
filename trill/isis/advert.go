package isis

import (
	"cmp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// advert is what one LSP says, or all the LSPs of one node. It is immutable.
type advert struct {
	*pdu.LinkState
	interest Interest
	wants    ether.LabelSet // All of interest.
}

func decodeAdvert(body []byte) (*advert, error) {
	state, err := pdu.DecodeLinkState(body)
	if err != nil {
		return nil, err
	}
	return newAdvert(state), nil
}

func newAdvert(state *pdu.LinkState) *advert {
	var labels, esadi, pull []ether.LabelRange
	for _, i := range state.Interests {
		if !i.NoData {
			labels = append(labels, i.Labels)
		}
		if i.ESADI {
			esadi = append(esadi, i.Labels)
		}
		if i.PullDirectory {
			pull = append(pull, i.Labels)
		}
	}
	interest := Interest{ether.LabelRanges(labels...), ether.LabelRanges(esadi...), ether.LabelRanges(pull...)}
	return &advert{state, interest, interest.all()}
}

// joinAdverts returns what a node's fragments say together.
func joinAdverts(fragments []*lsdb.Entry[*advert]) *advert {
	if len(fragments) == 1 {
		return fragments[0].Content
	}
	whole := new(pdu.LinkState)
	for _, e := range fragments {
		if part := e.Content; part != nil {
			whole.Hostname, whole.Trees = cmp.Or(whole.Hostname, part.Hostname), cmp.Or(whole.Trees, part.Trees)
			whole.Neighbors = append(whole.Neighbors, part.Neighbors...)
			whole.Nicknames = append(whole.Nicknames, part.Nicknames...)
			whole.TreeRoots = append(whole.TreeRoots, part.TreeRoots...)
			whole.TreesUsed = append(whole.TreesUsed, part.TreesUsed...)
			whole.Interests = append(whole.Interests, part.Interests...)
		}
	}
	return newAdvert(whole)
}
