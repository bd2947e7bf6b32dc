package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// reviewFences is step B of RFC 7172 §5.1. A switch that knows only VLANs could
// deliver a frame with a fine-grained label to the wrong tenant, so while the
// campus has such labels no path may use a link to it.
func (in *Instance) reviewFences(now time.Time) {
	for _, p := range in.trillPorts {
		fenced := slices.ContainsFunc(p.adjacencies, (*adjacency).knowsOnlyVLANs) && in.campus.hasFGL()
		if fenced == p.fenced {
			continue
		}
		p.fenced, in.origination.due = fenced, true
		in.wake.SetBy(now)
		if fenced && p.logs.Allow(now) {
			in.log.Warn("link unused: a switch on it can't carry the fine-grained labels that this campus has", "port", p.Name)
		}
	}
}

func (a *adjacency) knowsOnlyVLANs() bool {
	e := a.port.in.db.Lookup(pdu.Node(a.system, 0).LSP(0))
	return !a.isPeer() && e != nil && e.Content != nil && !e.Content.FGLSafe
}

// hasFGL reports whether any switch wants a fine-grained label.
func (c *campus) hasFGL() bool {
	return slices.ContainsFunc(c.adverts, func(a *advert) bool { return !a.wants.Without(allVLANs).IsEmpty() })
}

// metric returns what LSPs give as the cost of the port's link.
func (p *port) metric() uint32 {
	if p.fenced {
		return pdu.UnusableMetric
	}
	return p.cost()
}
