//go:build !linux

package reach

import (
	"net"
	"net/netip"
	"slices"
)

// Host knows the host's addresses.
type Host struct{}

// OpenHost returns one that the caller must close.
func OpenHost() (*Host, error) { return new(Host), nil }

// Close may be repeated.
func (*Host) Close() {}

// Has reports whether the host itself would take a packet for an address. In doubt, it would.
func (*Host) Has(a netip.Addr) bool {
	all, err := net.InterfaceAddrs()
	return err != nil || slices.ContainsFunc(all, func(own net.Addr) bool {
		prefix, err := netip.ParsePrefix(own.String())
		return err != nil || prefix.Addr() == a
	})
}
