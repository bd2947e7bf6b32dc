package ia

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// ErrIgnored means that a value is corrupt, or in a layout that can't be read.
var ErrIgnored = errors.New("unreadable Interface Addresses")

const (
	codeAFNSize pdu.Code = 1
	codeFixed   pdu.Code = 2

	// maxAddresses bounds the fixed addresses of a value, and the MACs of one set,
	// since synthesis multiplies them.
	maxAddresses = 32
)

type address struct {
	family AFN
	octets []byte
}

// layout is what a value's template and sub-sub-TLVs say of its address sets.
type layout struct {
	families []AFN
	sizes    map[AFN]int // Of the families that are not well known.
	fixed    []address
}

// Decode appends to pairs each MAC of each address set with each of the set's IP
// addresses, or alone if it has none. It refuses a value that would yield more
// pairs than it has octets. After an error, pairs is as it was.
//
// The Data Label and Topology sub-sub-TLVs are skipped: the label is that of the
// enclosing frame (RFC 7357 §2.3).
func Decode(pairs []Pair, value []byte) (Header, []Pair, error) {
	if len(value) < HeaderLen {
		return Header{}, pairs, ErrIgnored
	}
	end := int(be.Uint16(value))
	if end < HeaderLen || end > len(value) {
		return Header{}, pairs, ErrIgnored
	}
	var l layout
	sets, ok := l.readTemplate(value[HeaderLen-1 : end])
	if !ok || !l.readOptions(value[end:]) {
		return Header{}, pairs, ErrIgnored
	}
	all := pairs
	for set := slices.Clone(l.fixed); len(sets) > 0; {
		if set, sets, ok = l.cut(set[:len(l.fixed)], sets); ok {
			all, ok = appendPairs(all, set)
		}
		if !ok || len(all)-len(pairs) > len(value) {
			return Header{}, pairs, ErrIgnored
		}
	}
	return Header{
		Switch:    ether.Nickname(be.Uint16(value[2:])),
		Directory: value[4]&directoryFlag != 0, Confidence: min(value[5], MaxConfidence),
	}, all, nil
}

// readTemplate returns what follows the template at the start of b.
func (l *layout) readTemplate(b []byte) (sets []byte, ok bool) {
	k, b := Template(b[0]), b[1:]
	if k >= MACOnly {
		l.families = []AFN{MAC48}
		for bit, family := range [...]AFN{IPv4, IPv6, portID} {
			if k&(1<<bit) != 0 {
				l.families = append(l.families, family)
			}
		}
		return b, k <= lastTemplate
	}
	if k == 0 || len(b) < 2*int(k) {
		return nil, false
	}
	for family := range slices.Chunk(b[:2*k], 2) {
		l.families = append(l.families, AFN(be.Uint16(family)))
	}
	return b[2*k:], true
}

// readOptions follows RFC 7961 §3.1 and §3.2.
func (l *layout) readOptions(b []byte) bool {
	for code, v := range pdu.Extended.All(b) {
		switch {
		case code == codeAFNSize && len(v)%3 == 0:
			for record := range slices.Chunk(v, 3) {
				family, size := AFN(be.Uint16(record)), int(record[2])
				if known := family.Size(); known != 0 && known != size {
					return false
				}
				if l.sizes == nil {
					l.sizes = map[AFN]int{}
				}
				l.sizes[family] = size
			}
		case code == codeFixed && len(v) > 2 && AFN(be.Uint16(v)).Size() == len(v)-2:
			l.fixed = append(l.fixed, address{AFN(be.Uint16(v)), v[2:]})
		}
	}
	return pdu.Extended.Valid(b) && len(l.fixed) <= maxAddresses
}

// cut appends the addresses of the first set of b.
func (l *layout) cut(set []address, b []byte) (_ []address, rest []byte, ok bool) {
	for _, family := range l.families {
		size := max(family.Size(), l.sizes[family])
		if size == 0 || size > len(b) {
			return nil, nil, false
		}
		set, b = append(set, address{family, b[:size]}), b[size:]
	}
	return set, b, true
}

// appendPairs synthesizes a set's addresses (RFC 7961 §7), and pairs them.
func appendPairs(pairs []Pair, set []address) (_ []Pair, ok bool) {
	macs := make([]ether.MAC, 0, 4)
	for _, a := range set {
		if a.family == MAC48 {
			macs = append(macs, ether.MAC(a.octets))
		}
		for _, o := range set {
			if a.family == mac24 && o.family == oui {
				macs = append(macs, ether.MAC(slices.Concat(o.octets, a.octets)))
			}
		}
	}
	if len(macs) > maxAddresses {
		return pairs, false
	}
	for _, mac := range macs {
		before := len(pairs)
		for _, a := range set {
			switch a.family {
			case IPv4, IPv6:
				ip, _ := netip.AddrFromSlice(a.octets)
				pairs = append(pairs, Pair{mac, ip})
			case prefix:
				id := []byte{mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]}
				pairs = append(pairs, Pair{mac, netip.AddrFrom16([16]byte(slices.Concat(a.octets, id)))})
			}
		}
		if len(pairs) == before {
			pairs = append(pairs, Pair{MAC: mac})
		}
	}
	return pairs, true
}
