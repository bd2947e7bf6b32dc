package vswitch

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/isis"
)

// interest returns what the switch advertises, given its stations' labels.
func (s *Switch) interest(v *view) isis.Interest {
	return isis.Interest{Labels: v.labels, ESADI: s.settings.Load().ESADILabels(v.labels)}
}

// holdUnknown is called for a unicast frame whose destination the learning
// table lacks. It returns true if a directory has settled the frame's fate.
func (b *batch) holdUnknown(*frame, ether.Place) bool { return false }

func (n proxyNetwork) Pull(ether.Label, netip.Addr) {}
