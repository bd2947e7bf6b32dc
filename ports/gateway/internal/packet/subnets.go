package packet

import (
	"encoding/binary"
	"net/netip"
)

// Subnets are a gateway's addresses. Those of a version that it lacks are zero.
type Subnets struct {
	IPv4, IPv6 netip.Prefix
	LinkLocal  netip.Addr
}

// Own returns the gateway's address in the version of another.
func (s Subnets) Own(like netip.Addr) netip.Addr {
	if like.Is4() {
		return s.IPv4.Addr()
	}
	return s.IPv6.Addr()
}

// IsOwn reports whether a valid address is the gateway's.
func (s Subnets) IsOwn(a netip.Addr) bool { return a == s.Own(a) || a == s.LinkLocal }

// Contains reports whether an address is in one of the subnets.
func (s Subnets) Contains(a netip.Addr) bool { return s.IPv4.Contains(a) || s.IPv6.Contains(a) }

// IsGuest reports whether a guest may have an address.
func (s Subnets) IsGuest(a netip.Addr) bool {
	onLink := s.Contains(a) || s.IPv6.IsValid() && a.Is6() && !a.Is4In6() && a.IsLinkLocalUnicast()
	return onLink && !s.IsOwn(a) && !s.IsGroup(a)
}

// IsGroup reports whether an address is for many on the link.
func (s Subnets) IsGroup(a netip.Addr) bool {
	if !a.Is4() {
		return a.IsMulticast()
	}
	bytes, hosts := a.As4(), ^uint32(0)
	if s.IPv4.Contains(a) && s.IPv4.Bits() <= 30 {
		hosts >>= s.IPv4.Bits()
	}
	return a.IsMulticast() || binary.BigEndian.Uint32(bytes[:])&hosts == hosts
}
