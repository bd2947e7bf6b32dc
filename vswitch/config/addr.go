package config

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// The port key addr= gives a device its addresses.

func setAddrs(p *Port, v string) error {
	const most = 64
	for part := range strings.SplitSeq(v, "+") {
		prefix, err := parseAddr(strings.TrimSpace(part))
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(p.Addrs, func(other netip.Prefix) bool { return other.Addr() == prefix.Addr() }):
			return fmt.Errorf("%v is given twice; keep one", prefix.Addr())
		case len(p.Addrs) == most:
			return fmt.Errorf("more addresses than the limit of %d", most)
		}
		p.Addrs = append(p.Addrs, prefix)
	}
	return nil
}

func getAddrs(p *Port) string { return joinList(p.Addrs) }

func parseAddr(text string) (netip.Prefix, error) {
	if strings.Count(text, "/") > 1 {
		return netip.Prefix{}, errors.New("join the addresses with +, like 192.0.2.1/24+2001:db8::1/64")
	}
	host, length, hasLength := strings.Cut(text, "/")
	ip, err := netip.ParseAddr(strings.TrimSpace(host))
	if err != nil || ip.Zone() != "" || ip.Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%q is not an address with its prefix length; write it like 192.0.2.1/24+2001:db8::1/64", text)
	}
	usual := 64
	if ip.Is4() {
		usual = 24
	}
	bits, err := parseNumber(length, 1, ip.BitLen())
	prefix := netip.PrefixFrom(ip, bits)
	switch {
	case !ip.IsGlobalUnicast() && !ip.IsLinkLocalUnicast():
		return prefix, fmt.Errorf("no device can have the address %v; write a unicast one", ip)
	case !hasLength:
		return prefix, fmt.Errorf("%v lacks the length of its subnet's prefix; write it like %[1]v/%d", ip, usual)
	case err != nil:
		return prefix, fmt.Errorf("%q is not a prefix length; %w, like %v/%d", length, err, ip, usual)
	case isSubnetsOwn(prefix):
		return prefix, fmt.Errorf("%v stands for its whole subnet; write a host's address, like %v/%d", prefix, prefix.Masked().Addr().Next(), bits)
	}
	return prefix, nil
}

// isSubnetsOwn knows the first and the last address of an IPv4 subnet that has more than two.
func isSubnetsOwn(p netip.Prefix) bool {
	if !p.Addr().Is4() || p.Bits() > 30 {
		return false
	}
	last := ^uint32(0) >> p.Bits()
	host := binary.BigEndian.Uint32(p.Addr().AsSlice()) & last
	return host == 0 || host == last
}

const leastIPv6MTU = 1280

func (p *Port) checkAddrs() error {
	switch {
	case len(p.Addrs) == 0:
	case p.MTU != 0 && p.MTU < leastIPv6MTU && slices.ContainsFunc(p.Addrs, func(a netip.Prefix) bool { return a.Addr().Is6() }):
		return fmt.Errorf("IPv6 needs an MTU of %d; raise mtu=, or keep only IPv4 in addr=", leastIPv6MTU)
	case p.VLAN == 0:
		return errors.New("addr= is for untagged frames, which vlan=none drops; remove one of them")
	}
	return nil
}
