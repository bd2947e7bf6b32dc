package directory

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/ia"
)

const (
	addressQuery = 1 // A QTYPE.

	lifetimeUnit = 100 * time.Millisecond
	indefinite   = 0xffff
	// MaxLifetime is the longest that a pulled answer can be cached.
	MaxLifetime = (indefinite - 1) * lifetimeUnit
)

// listing is one station's place, with one of its IP addresses or none.
type listing struct {
	ia.Pair
	at         ether.Nickname
	confidence uint8
}

// answer is what a directory says of an address. With no listing, it is negative.
type answer struct {
	listings []listing
	lifetime time.Duration
}

// probe returns the address that only a complete directory lists.
func probe(label ether.Label) Address { return Address{Label: label, IP: netip.IPv4Unspecified()} }

// matches reports whether a pair has the address.
func (a Address) matches(p ia.Pair) bool {
	if a.IP.IsValid() {
		return p.IP == a.IP
	}
	return p.MAC == a.MAC
}

// addresses returns those that a pair has.
func addresses(label ether.Label, p ia.Pair) []Address {
	all := []Address{{Label: label, MAC: p.MAC}}
	if p.IP.IsValid() {
		all = append(all, Address{Label: label, IP: p.IP})
	}
	return all
}

// query returns the QUERY record for a (RFC 8171 §3.2.1).
func (a Address) query() record {
	family, octets := ia.MAC48, a.MAC[:]
	if a.IP.IsValid() {
		if family, octets = ia.IPv6, a.IP.AsSlice(); a.IP.Is4() {
			family = ia.IPv4
		}
	}
	return record{index: addressQuery, data: append(be.AppendUint16(nil, uint16(family)), octets...)}
}

// address reads a QUERY record.
func (r record) address(label ether.Label) (Address, fault) {
	a := Address{Label: label}
	switch {
	case r.index != addressQuery:
		return a, faultQueryType
	case len(r.data) < 2:
		return a, faultTruncated
	}
	switch family, octets := ia.AFN(be.Uint16(r.data)), r.data[2:]; {
	case family != ia.MAC48 && family != ia.IPv4 && family != ia.IPv6:
		return a, faultAFN
	case family.Size() != len(octets):
		return a, faultSize
	case family == ia.MAC48:
		a.MAC = ether.MAC(octets)
	default:
		a.IP, _ = netip.AddrFromSlice(octets)
	}
	return a, 0
}

func inUnits(lifetime time.Duration) uint16 { return uint16(min(lifetime, MaxLifetime) / lifetimeUnit) }

// records returns a RESPONSE record for each listing that fits (RFC 8171 §3.2.2.1).
func (a answer) records(index uint8) (records []record) {
	for _, l := range a.listings[:min(len(a.listings), maxRecords)] {
		h := ia.Header{Switch: l.at, Directory: true, Confidence: l.confidence}
		data := ia.Append(be.AppendUint16(nil, inUnits(a.lifetime)), h, l.Template(), l.Append(nil))
		records = append(records, record{len(a.listings) > maxRecords, index, data})
	}
	return records
}

// echo returns a QUERY record as an error reports it (RFC 8171 §3.6).
func (r record) echo(index uint8, lifetime uint16) record {
	data := append(be.AppendUint16(nil, lifetime), r.data...)
	return record{index: index, data: data[:min(len(data), maxData)]}
}

// lifetime reads a RESPONSE record's. "Indefinitely" gives a little over MaxLifetime.
func (r record) lifetime() time.Duration {
	if len(r.data) < 2 {
		return 0
	}
	return time.Duration(be.Uint16(r.data)) * lifetimeUnit
}

// listings reads a RESPONSE record that came from a switch, or from none.
func (r record) listings(from ether.Nickname) (listings []listing) {
	h, pairs, _ := ia.Decode(nil, r.data[min(2, len(r.data)):]) // What can't be read lists nothing.
	if h.Switch != 0 {
		from = h.Switch
	}
	for _, p := range pairs {
		listings = append(listings, listing{p, from, h.Confidence})
	}
	return listings
}

// answer reads a response to a query for one address, and reports whether it is one.
func (m message) answer(a Address, from ether.Nickname) (_ answer, ok bool) {
	found := answer{lifetime: MaxLifetime}
	for _, r := range m.records {
		if r.index != 1 {
			continue
		}
		found.lifetime, ok = min(found.lifetime, r.lifetime()), true
		for _, l := range r.listings(from) {
			usable := l.MAC.IsStation() && l.at.Valid() || a == probe(a.Label)
			if m.fault == 0 && usable && a.matches(l.Pair) && len(found.listings) < maxRecords {
				found.listings = append(found.listings, l)
			}
		}
	}
	return found, ok && (m.fault.isNotFound() || len(found.listings) > 0)
}
