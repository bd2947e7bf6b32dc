package reach

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"golang.org/x/sys/unix"
)

// Host knows the host's addresses. It asks the routing table each time, so it is never
// behind, and knows broadcast and anycast addresses and whole local prefixes too.
type Host struct {
	mu     sync.Mutex
	fd     int
	serial uint32
	buf    [1024]byte // Package netlink takes 64 KB for each answer.
}

// OpenHost returns one that the caller must close.
func OpenHost() (*Host, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("ask for the host's addresses: %w", err)
	}
	return &Host{fd: fd}, nil
}

// Close may be repeated.
func (h *Host) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	_ = unix.Close(h.fd) // It was only asked.
	h.fd = -1
}

// Has reports whether the host itself would take a packet for an address. In doubt, it would.
func (h *Host) Has(a netip.Addr) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.serial++
	if _, err := unix.Write(h.fd, h.question(a)); err != nil {
		return true
	}
	const typeAt, serialAt, routeTypeAt = 4, 8, unix.SizeofNlMsghdr + 7
	order := binary.NativeEndian
	for { // The kernel has answered by now.
		switch n, err := unix.Read(h.fd, h.buf[:]); {
		case errors.Is(err, unix.EINTR):
		case err != nil || n <= routeTypeAt:
			return true
		case order.Uint32(h.buf[serialAt:]) != h.serial:
		case order.Uint16(h.buf[typeAt:]) == unix.RTM_NEWROUTE:
			return h.buf[routeTypeAt] != unix.RTN_UNICAST
		default: // These stand for no route, and for routes that reject.
			code := unix.Errno(-int32(order.Uint32(h.buf[unix.SizeofNlMsghdr:])))
			return code != unix.ENETUNREACH && code != unix.EHOSTUNREACH && code != unix.EACCES && code != unix.EINVAL && code != unix.EOPNOTSUPP
		}
	}
}

func (h *Host) question(a netip.Addr) []byte {
	order, addr, family := binary.NativeEndian, a.AsSlice(), byte(unix.AF_INET6)
	if a.Is4() {
		family = unix.AF_INET
	}
	b := order.AppendUint32(h.buf[:0], uint32(unix.SizeofNlMsghdr+unix.SizeofRtMsg+unix.SizeofRtAttr+len(addr)))
	b = order.AppendUint16(order.AppendUint16(b, unix.RTM_GETROUTE), unix.NLM_F_REQUEST)
	b = order.AppendUint32(order.AppendUint32(b, h.serial), 0)
	b = append(b, []byte{family, byte(a.BitLen()), unix.SizeofRtMsg - 1: 0}...)
	b = order.AppendUint16(order.AppendUint16(b, uint16(unix.SizeofRtAttr+len(addr))), unix.RTA_DST)
	return append(b, addr...)
}
