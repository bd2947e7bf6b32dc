//go:build !linux

package udp

import (
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

var receivedClass4 = sysio.Control{Level: unix.IPPROTO_IP, Type: unix.IP_RECVTOS}

// Listen is the best [ListenFunc] for this system.
func Listen(local netip.AddrPort, urgent []bpf.Instruction) (Endpoint, error) {
	return ListenPortable(local, urgent)
}

func listenReusing(local netip.AddrPort, _ []bpf.Instruction) (Endpoint, error) {
	return listenPortable(local, unix.SO_REUSEADDR)
}
