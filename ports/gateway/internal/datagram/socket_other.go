//go:build !linux

package datagram

import (
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// Only Linux tells an unconnected socket of ICMP errors. Here the system also chooses
// the source of a forward's answers, and whether to fragment.

func newSocket(family int, k kind) (int, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := unix.Socket(family, k.sockType, k.protocol)
	if err != nil {
		return fd, err
	}
	unix.CloseOnExec(fd)
	if err = unix.SetNonblock(fd, true); err != nil {
		_ = unix.Close(fd) // It is unused.
	}
	return fd, err
}

func setSending(fd int, like netip.Addr, how sending) error {
	if like.Is4() {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, int(how.hopLimit))
	}
	return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, int(how.hopLimit))
}

func askForNews(int, netip.Addr) error         { return nil }
func askForDestination(int, netip.Addr) error  { return nil }
func keepEchoes(int, netip.Addr, uint16) error { return nil }
func sourceOption(netip.Addr) []byte           { return nil }
func (*arrival) readOptions([]byte)            {}
func (*socket) failures() []failure            { return nil }
