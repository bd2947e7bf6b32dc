package directory

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Refresh is [Instance.Lookup] for an IP address, but asks the directory even if
// an earlier answer has lifetime left (RFC 8302 §4.4 a.4).
func (in *Instance) Refresh(label ether.Label, ip netip.Addr, now time.Time) {
	if s := in.sources[label]; s != nil && s.up {
		if l := s.lookup(Address{Label: label, IP: ip.WithZone("")}, maxLookups, now); l != nil {
			l.own = true
		}
	}
}
