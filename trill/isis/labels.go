package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// A link between two access ports makes a loop only if it returns frames to the
// label that they left. One that takes them to another, as a transparent firewall
// does, is left alone. To tell the two apart, the hellos of an access port say
// which of its VLANs stand for fine-grained labels.

const (
	// maxFGLPairs bounds what is remembered of one neighbor's labels.
	maxFGLPairs = 16
	// maxSuspects bounds the VLANs that get extra hellos.
	maxSuspects = 4
)

// labelMap gives the label of each of a port's VLANs. A VLAN that it doesn't list
// is its own label.
type labelMap []pdu.FGLPair

func (c PortConfig) labelMap() labelMap {
	if fgl, ok := c.UntaggedLabel.FGL(); ok && c.Untagged != 0 {
		return labelMap{{VLAN: c.Untagged, FGL: fgl}}
	}
	return nil
}

func (m labelMap) label(vlan ether.VLAN) ether.Label {
	for _, pair := range m {
		if pair.VLAN == vlan {
			return pair.FGL.Label()
		}
	}
	return vlan.Label()
}

// renumber returns the VLANs that have, under another map, the labels that vlans
// have under m.
func (m labelMap) renumber(vlans ether.LabelSet, to labelMap) ether.LabelSet {
	if len(m) == 0 && len(to) == 0 {
		return vlans
	}
	var mapped, matched []ether.Label
	for _, pair := range slices.Concat(m, to) {
		mapped = append(mapped, pair.VLAN.Label())
	}
	for _, pair := range m {
		for _, other := range to {
			if pair.FGL == other.FGL && vlans.Contains(pair.VLAN.Label()) {
				matched = append(matched, other.VLAN.Label())
			}
		}
	}
	return vlans.Without(ether.Labels(mapped...)).Union(ether.Labels(matched...))
}

// comparesLabels reports whether both the port and a hello's sender go by labels.
// Ports with TRILL don't. Nor do switches too old for E-L1FS, which keep their
// labels to themselves. With those, any hello that arrives shows a shared link.
func (p *port) comparesLabels(h *pdu.Hello) bool {
	return !p.TRILL && h.Port.Access && h.ExtendedLevel1 && len(h.FGLs) <= maxFGLPairs
}

// hasChangedLabel reports whether a hello that arrived in vlan was sent in
// another label, and so shows no loop.
func (p *port) hasChangedLabel(src ether.MAC, vlan ether.VLAN, h *pdu.Hello) bool {
	if h.Source == p.in.cfg.System && h.Port.ID == p.ID && src == p.MAC {
		return h.Port.Outer != wireVLAN(vlan) // The link has sent it back.
	}
	return p.comparesLabels(h) && labelMap(h.FGLs).label(h.Port.Outer) != p.labels.label(wireVLAN(vlan))
}

// suspectLoop follows a hello from another label. If its sender also has one of
// this port's, the link may join that too, and a hello in it will tell.
func (p *port) suspectLoop(h *pdu.Hello, now time.Time) {
	if !p.comparesLabels(h) || len(p.suspects) == maxSuspects {
		return
	}
	for common := range labelMap(h.FGLs).renumber(h.Port.Enabled, p.labels).Intersect(p.VLANs).All() {
		if vlan := ether.VLAN(common); !slices.Contains(p.suspects, vlan) {
			p.suspects = append(p.suspects, vlan)
			p.greetSoon(now)
		}
		return
	}
}
