package directory

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// PulledIPs returns the addresses in the cached answer to a look-up of a MAC.
// Such an answer gives no [Bound].
func (in *Instance) PulledIPs(label ether.Label, mac ether.MAC) (ips []netip.Addr) {
	a := Address{Label: label, MAC: mac}
	if s := in.sources[label]; s != nil && s.cache[a] != nil {
		for _, l := range s.cache[a].listings {
			if l.IP.IsValid() {
				ips = append(ips, l.IP)
			}
		}
	}
	return ips
}
