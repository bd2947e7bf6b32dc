package dns

import (
	"net/netip"
	"strconv"
	"strings"
)

// tree is how one IP version spells addresses as names (RFC 1035 §3.5, RFC 3596 §2.5).
type tree struct {
	suffix     string
	base       int
	step, bits int // Of a label, and of an address.
}

// findReverse looks up a name at or below the reverse names of a subnet.
func (c *settings) findReverse(name string) (node, bool) {
	for _, subnet := range c.Subnets {
		t := tree{".ip6.arpa.", 16, 4, 128}
		if subnet.Addr().Is4() {
			t = tree{".in-addr.arpa.", 10, 8, 32}
		}
		digits, ok := strings.CutSuffix(name, t.suffix)
		if !ok {
			continue
		}
		labels := strings.Split(digits, ".")
		p := t.prefix(labels)
		if p.Bits() < subnet.Bits() || !subnet.Contains(p.Addr()) {
			continue
		}
		depth := min(subnet.Bits()+t.step-1, t.bits-t.step) / t.step
		n := node{zone: strings.Join(labels[len(labels)-depth:], ".") + t.suffix, apex: len(labels) == depth}
		switch {
		case len(labels) > p.Bits()/t.step: // Some label is no part of an address.
		case !p.IsSingleIP(): // NXDOMAIN would deny all the names below (RFC 8020 §2).
			n.exists = true
		default:
			if label := c.Reverse(p.Addr()); label != "" {
				n.exists, n.target = true, label+"."+c.zone
			}
		}
		return n, true
	}
	return node{}, false
}

// prefix reads labels from the last, for as long as they spell an address.
func (t tree) prefix(labels []string) netip.Prefix {
	b, bits := make([]byte, t.bits/8), 0
	for i := len(labels) - 1; i >= 0 && bits < t.bits; i-- {
		v, err := strconv.ParseUint(labels[i], t.base, t.step)
		if err != nil || strconv.FormatUint(v, t.base) != labels[i] {
			break
		}
		b[bits/8] |= byte(v) << (8 - t.step - bits%8)
		bits += t.step
	}
	ip, _ := netip.AddrFromSlice(b)
	return netip.PrefixFrom(ip, bits)
}
