package leasefile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

// A file is a header and then the leases, each a line of JSON, so that damage to
// one line costs one lease.

const version = 1

type header struct {
	Version int       `json:"version"`
	Written time.Time `json:"written"`
}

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
	var text bytes.Buffer
	out := json.NewEncoder(&text)
	out.SetEscapeHTML(false)
	err := out.Encode(header{version, now.UTC().Truncate(time.Second)})
	for _, l := range leases {
		expires := now.Add(l.Lifetime).UTC().Truncate(time.Second)
		err = cmp.Or(err, out.Encode(line{l.Port, l.Label, l.IP, l.MAC, l.Trusted, expires}))
	}
	return text.Bytes(), err
}

// decode returns the leases that have yet to end. If it can't read some, it also
// returns an error for the first.
func decode(text []byte, now time.Time) (leases []proxy.Lease, damage error) {
	first, rest, _ := bytes.Cut(bytes.TrimSpace(text), []byte("\n"))
	var h header
	if err := json.Unmarshal(first, &h); err != nil {
		return nil, fmt.Errorf("its first line: %w", err)
	}
	if h.Version != version {
		return nil, fmt.Errorf("its format has version %d, and this rbridge reads version %d", h.Version, version)
	}
	if now.Before(h.Written) { // The clock has been set back.
		now = h.Written
	}
	number := 1
	for text := range bytes.Lines(rest) {
		if number++; len(bytes.TrimSpace(text)) == 0 {
			continue
		}
		switch l, err := decodeLine(text); {
		case err != nil && damage == nil:
			damage = fmt.Errorf("line %d: %w", number, err)
		case err == nil && l.Expires.After(now) && len(leases) < proxy.MaxLeases:
			leases = append(leases, proxy.Lease{Port: l.Port, Label: l.Label, IP: l.IP, MAC: l.MAC, Trusted: l.Trusted, Lifetime: l.Expires.Sub(now)})
		}
	}
	return leases, damage
}

func decodeLine(text []byte) (l line, err error) {
	if err := json.Unmarshal(text, &l); err != nil {
		return l, err
	}
	if l.Label == 0 || !l.IP.IsValid() || l.IP.Zone() != "" || !l.MAC.IsStation() || l.Expires.IsZero() {
		return l, errors.New("a lease needs a label, an ip, a station's mac, and when it expires")
	}
	return l, config.CheckName(l.Port)
}
