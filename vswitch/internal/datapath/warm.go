package datapath

import (
	"cmp"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// warm brings the table entries of some frames into the processor's cache. That
// only saves time, so the frames need not be valid.
func (b *batch) warm(in *Link, frames []ports.Frame) {
	var room [2 * warmFrames]mactable.Key
	keys := room[:0]
	for i := range frames {
		var p ether.Packet
		decoded := b.peek(in, frames[i].Body, &p)
		if decoded && (len(keys) == 0 || p.Dst != keys[len(keys)-1].MAC || p.Src != keys[len(keys)-2].MAC) {
			keys = append(keys, mactable.Key{Label: p.Label, MAC: p.Src}, mactable.Key{Label: p.Label, MAC: p.Dst})
		}
	}
	b.path.Tables.MACs.Warm(keys)
}

// warmFrames is the most frames for one call of warm.
const warmFrames = mactable.MaxWarm / 2

// peek reads the label and addresses of a frame that will be looked up here.
func (b *batch) peek(in *Link, raw ether.Frame, p *ether.Packet) bool {
	var outer ether.Header
	n := outer.Decode(raw)
	if n > 0 && outer.Type == ether.TypeTRILL {
		var h trill.Header
		m, err := h.Decode(raw[n:])
		return err == nil && (h.Egress == b.view.Table.Self || in.Spec.Uplink) && trill.DecodeInner(p, raw[n+m:]) == nil
	}
	p.Src, p.Dst = outer.Src, outer.Dst
	p.Label, _ = in.labelOf(cmp.Or(outer.VLAN, in.Spec.VLAN))
	return n > 0
}
