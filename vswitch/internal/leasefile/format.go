package leasefile

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/linefile"
)

const version = 1

type line struct {
	Port    string      `json:"port"`
	Label   ether.Label `json:"label"`
	IP      netip.Addr  `json:"ip"`
	MAC     ether.MAC   `json:"mac"`
	Trusted bool        `json:"trusted"`
	Expires time.Time   `json:"expires"`
}

// encode sorts the leases.
func encode(leases []proxy.Lease, now time.Time) ([]byte, error) {
	slices.SortFunc(leases, func(a, b proxy.Lease) int {
		return cmp.Or(cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP))
	})
	lines := make([]line, len(leases))
	for i, l := range leases {
		lines[i] = line{l.Port, l.Label, l.IP, l.MAC, l.Trusted, now.Add(l.Lifetime).UTC().Truncate(time.Second)}
	}
	return linefile.Encode(version, lines, now)
}

// decode returns the leases that have yet to end. If it can't read some, it also
// returns an error for the first.
func decode(text []byte, now time.Time) (leases []proxy.Lease, damage error) {
	damage = linefile.Decode(text, version, now, func(l line, now time.Time) error {
		err := l.check()
		if err == nil && l.Expires.After(now) && len(leases) < proxy.MaxLeases {
			leases = append(leases, proxy.Lease{Port: l.Port, Label: l.Label, IP: l.IP, MAC: l.MAC, Trusted: l.Trusted, Lifetime: l.Expires.Sub(now)})
		}
		return err
	})
	return leases, damage
}

func (l line) check() error {
	if l.Label == 0 || !l.IP.IsValid() || l.IP.Zone() != "" || !l.MAC.IsStation() || l.Expires.IsZero() {
		return errors.New("a lease needs a label, an ip, a station's mac, and when it expires")
	}
	return config.CheckName(l.Port)
}
