package gateways

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/linefile"
)

const (
	version     = 1
	maxFileSize = 64 << 20
)

// record is what is stored of a gateway.
type record struct {
	leases   []gateway.Lease
	forwards []addedForward
}

type addedForward struct {
	gateway.Forward
	purpose string // As [Forward.AddedFor].
}

// line has a Forward, or else the fields of a lease.
type line struct {
	Label   ether.Label `json:"label"`
	Gateway netip.Addr  `json:"gateway"`
	Forward string      `json:"forward,omitempty"`
	For     string      `json:"added_for,omitempty"`
	IP      netip.Addr  `json:"ip,omitzero"`
	MAC     ether.MAC   `json:"mac,omitzero"`
	Name    string      `json:"name,omitempty"`
	Expires time.Time   `json:"expires,omitzero"`
}

func (r record) appendLines(lines []line, k key) []line {
	for _, f := range r.forwards {
		lines = append(lines, line{Label: k.label, Gateway: k.addr, Forward: config.FormatForward(f.Forward), For: f.purpose})
	}
	for _, l := range r.leases {
		// Rounded up, so that the address is never given away while its guest may use it.
		expires := l.Expires.Add(time.Second - 1).UTC().Truncate(time.Second)
		lines = append(lines, line{Label: k.label, Gateway: k.addr, IP: l.IP, MAC: l.MAC, Name: l.Name, Expires: expires})
	}
	return lines
}

func encode(records map[key]record, now time.Time) (text []byte, rows int, err error) {
	var lines []line
	for _, k := range slices.SortedFunc(maps.Keys(records), key.compare) {
		lines = records[k].appendLines(lines, k)
	}
	text, err = linefile.Encode(version, lines, now)
	return text, len(lines), err
}

// decode leaves out the leases that have ended. If it can't read some lines, it also
// returns an error for the first.
func decode(text []byte, now time.Time) (map[key]record, error) {
	records := map[key]record{}
	return records, linefile.Decode(text, version, now, func(l line, since time.Time) error {
		k := key{l.Label, l.Gateway}
		r := records[k]
		switch {
		case l.Label == 0 || !l.Gateway.IsValid():
			return errors.New("it needs a label, and the address of a gateway")
		case l.Forward != "":
			f, err := config.ParseForward(l.Forward)
			if err := cmp.Or(err, checkPurpose(l.For)); err != nil {
				return err
			}
			r.forwards = append(r.forwards, addedForward{f, l.For})
		case !l.IP.Is4() || !l.MAC.IsStation() || l.Expires.IsZero():
			return errors.New("a lease needs an IPv4 address, a station's mac, and when it expires")
		case l.Expires.After(since):
			r.leases = append(r.leases, gateway.Lease{IP: l.IP, MAC: l.MAC, Name: l.Name, Expires: now.Add(l.Expires.Sub(since))})
		}
		records[k] = r
		return nil
	})
}

func (s *Set) restore() {
	text, err := textfile.Read(s.file.Path, maxFileSize)
	if err == nil {
		s.resting, err = decode(text, time.Now())
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.cfg.Log.Warn("stored leases or forwards of gateways are lost; guests may get other addresses, and a forward must be added again",
			"path", s.file.Path, "error", err)
	}
}

func (s *Set) contents(now time.Time) (text []byte, rows int, err error) {
	s.mu.Lock()
	records := maps.Clone(s.resting)
	for _, g := range s.open {
		if g.started {
			records[g.key] = g.record()
		}
	}
	s.mu.Unlock()
	return encode(records, now)
}
