package udp

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// The control messages that carry a traffic class. A socket of both IP versions
// uses that of the datagram's.
var (
	class4 = sysio.Control{Level: unix.IPPROTO_IP, Type: unix.IP_TOS}
	class6 = sysio.Control{Level: unix.IPPROTO_IPV6, Type: unix.IPV6_TCLASS}
)

func classControl(path *Path) sysio.Control {
	if path.Remote.Addr().Is4() {
		return class4
	}
	return class6
}

// reportClass makes received datagrams tell their class. A socket may refuse the
// option of the IP version that it lacks.
func reportClass(fd int) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTOS, 1)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1)
}

// classOf reads the class from a received datagram's control messages.
func classOf(control []byte, path *Path) uint8 {
	if path.Remote.Addr().Is4() {
		if data := sysio.FindControl(control, receivedClass4, 1); data != nil {
			return data[0]
		}
	}
	// macOS reports IPv4 thus too, on a socket of both versions.
	if data := sysio.FindControl(control, class6, 4); data != nil {
		return uint8(binary.NativeEndian.Uint32(data))
	}
	return 0
}
