package config

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Rates limit what comes in by a port. The zero value limits nothing.
type Rates struct {
	// Bits is the most bits a second, and Burst the bytes that may come at once.
	Bits, Burst uint64
	// Floods is the most flooded frames a second, and FloodBurst those that may come at once.
	Floods, FloodBurst uint64
}

// WithDefaults gives each rate a burst, if it has none.
func (r Rates) WithDefaults() Rates {
	// A quarter of a second's worth outlasts TCP's shortest timeout, so a sender
	// makes up afterwards for the time that it was silent.
	const leastBurst = 16_000
	if r.Bits != 0 {
		r.Burst = cmp.Or(r.Burst, max(r.Bits/8/4, leastBurst))
	}
	r.FloodBurst = cmp.Or(r.FloodBurst, r.Floods)
	return r
}

func (p *Port) checkRates() error {
	switch r := p.Rates; {
	case r.Burst != 0 && r.Bits == 0:
		return errors.New("burst= belongs to a rate; add rate=, or remove it")
	case r.FloodBurst != 0 && r.Floods == 0:
		return errors.New("flood-burst= belongs to a rate; add flood-rate=, or remove it")
	}
	return nil
}

// quantity is a kind of number with a unit, as in 2.5Gbit.
type quantity struct {
	what, examples string
	units          []string // In lower case. The first is written.
	least, most    uint64
	isRate         bool // It may be off.
}

var (
	bitRate = quantity{
		what: "bits a second", examples: "100Mbit or 2.5Gbit", least: 8e3, most: 1e12, isRate: true,
		units: []string{"bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec", "bps", "b/s", "b", ""},
	}
	byteCount = quantity{
		what: "bytes", examples: "256kB or 4MiB", least: 1500, most: 4e9,
		units: []string{"B", "byte", "bytes", ""},
	}
	frameRate = quantity{
		what: "frames a second", examples: "500 or 10k", least: 1, most: 1e8, isRate: true,
		units: []string{"", "/s", "pps", "fps", "p/s", "frames/s", "packets/s"},
	}
	frameCount = quantity{
		what: "frames", examples: "500 or 10k", least: 1, most: 1e8,
		units: []string{"", "frames", "packets"},
	}
)

func (q quantity) key(name string, field func(*Port) *uint64) portKey {
	return portKey{
		name: name,
		set: func(p *Port, v string) (err error) {
			*field(p), err = q.parse(v)
			return err
		},
		get: func(p *Port) string { return q.format(*field(p)) },
	}
}

var (
	quantityForm = regexp.MustCompile(`^(\d{1,15}(?:_\d{3})*(?:\.\d{1,12})?)\p{Zs}*([kKmMgGtT][iI]?)?\p{Zs}*([a-zA-Z/]*)$`)
	// bytesForm matches the units that mean bytes by their capital, or by name.
	bytesForm = regexp.MustCompile(`^(B|Bps|B/[sS]|(?i:bytes?(/s)?))$`)
	prefixes  = map[string]int64{
		"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
	}
)

func (q quantity) parse(text string) (uint64, error) {
	if q.isRate && (onOff(text) == "off" || strings.EqualFold(text, "none") || strings.EqualFold(text, "unlimited")) {
		return 0, nil
	}
	wrong := fmt.Errorf("write %s from %s to %s, like %s", q.what, q.format(q.least), q.format(q.most), q.examples)
	match := quantityForm.FindStringSubmatch(text)
	if match == nil {
		return 0, wrong
	}
	number, prefix, unit := strings.ReplaceAll(match[1], "_", ""), strings.ToLower(match[2]), match[3]
	value, _ := new(big.Rat).SetString(number) // It is digits, perhaps with a point.
	value.Mul(value, big.NewRat(prefixes[prefix], 1))
	n := new(big.Int).Quo(value.Num(), value.Denom())
	switch {
	case q.what == bitRate.what && bytesForm.MatchString(unit):
		return 0, fmt.Errorf("%s means bytes, and a rate is in bits; multiply by 8, and write it like %s", unit, q.examples)
	case !slices.ContainsFunc(q.units, func(u string) bool { return strings.EqualFold(u, unit) }):
		return 0, fmt.Errorf("unknown unit %q; %w", match[2]+unit, wrong)
	case prefix == "" && strings.Contains(strings.TrimSuffix(number, ".0"), "."): // 1.000 is a thousand in some countries.
		return 0, fmt.Errorf("write a whole number without separators, like %s", q.examples)
	case q.isRate && value.Sign() == 0:
		return 0, fmt.Errorf("write off for no limit, or %s like %s", q.what, q.examples)
	case !n.IsUint64() || n.Uint64() < q.least || n.Uint64() > q.most:
		return 0, wrong
	}
	return n.Uint64(), nil
}

// format uses the largest prefix that leaves a whole number.
func (q quantity) format(n uint64) string {
	if n == 0 {
		return "off"
	}
	for _, prefix := range []string{"T", "G", "M", "k", "Gi", "Mi", "Ki"} {
		if size := uint64(prefixes[strings.ToLower(prefix)]); n%size == 0 && (len(prefix) == 1 || q.what == byteCount.what) {
			return strconv.FormatUint(n/size, 10) + prefix + q.units[0]
		}
	}
	return strconv.FormatUint(n, 10) + q.units[0]
}
