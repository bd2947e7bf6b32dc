package udp

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

var (
	local4 = sysio.Control{Level: unix.SOL_IP, Type: unix.IP_PKTINFO}
	local6 = sysio.Control{Level: unix.SOL_IPV6, Type: unix.IPV6_PKTINFO}

	receivedClass4 = class4
)

// appendName appends the remote end as a sockaddr_in or sockaddr_in6.
func (s *socket) appendName(b []byte, path *Path) []byte {
	ip := path.Remote.Addr().As16()
	if !s.ipv6 {
		b = binary.BigEndian.AppendUint16(binary.NativeEndian.AppendUint16(b, unix.AF_INET), path.Remote.Port())
		return binary.NativeEndian.AppendUint64(append(b, ip[12:]...), 0)
	}
	b = binary.BigEndian.AppendUint16(binary.NativeEndian.AppendUint16(b, unix.AF_INET6), path.Remote.Port())
	b = binary.NativeEndian.AppendUint32(b, 0) // The flow label.
	return binary.NativeEndian.AppendUint32(append(b, ip[:]...), path.Scope)
}

// appendLocal appends the local end, if it is set, as an in_pktinfo or in6_pktinfo.
func (s *socket) appendLocal(b []byte, path *Path) []byte {
	if !path.Local.IsValid() {
		return b
	}
	ip := path.Local.As16()
	var info [unix.SizeofInet6Pktinfo]byte
	if !s.ipv6 {
		copy(info[4:], ip[12:])
		return sysio.AppendControl(b, local4, info[:unix.SizeofInet4Pktinfo])
	}
	copy(info[:], ip[:])
	return sysio.AppendControl(b, local6, info[:])
}

// pathOf reads the same structures from a received message.
func (s *socket) pathOf(name, control []byte) (path Path) {
	port := binary.BigEndian.Uint16(name[2:])
	if !s.ipv6 {
		path.Remote = netip.AddrPortFrom(netip.AddrFrom4([4]byte(name[4:])), port)
		if info := sysio.FindControl(control, local4, unix.SizeofInet4Pktinfo); info != nil {
			path.Local = netip.AddrFrom4([4]byte(info[8:]))
		}
		return path
	}
	path.Remote = netip.AddrPortFrom(netip.AddrFrom16([16]byte(name[8:])).Unmap(), port)
	path.Scope = binary.NativeEndian.Uint32(name[24:])
	if info := sysio.FindControl(control, local6, unix.SizeofInet6Pktinfo); info != nil {
		path.Local = netip.AddrFrom16([16]byte(info)).Unmap()
	}
	return path
}
