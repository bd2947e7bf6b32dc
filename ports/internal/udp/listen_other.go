//go:build !linux

package udp

import (
	"net/netip"

	"golang.org/x/net/bpf"
)

// Listen is the best [ListenFunc] for this system.
func Listen(local netip.AddrPort, urgent []bpf.Instruction) (Endpoint, error) {
	return ListenPortable(local, urgent)
}
