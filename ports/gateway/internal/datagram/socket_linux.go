package datagram

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

func newSocket(family int, k kind) (int, error) {
	return unix.Socket(family, k.sockType|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, k.protocol)
}

// setOption sets one of two options, by the version of an address.
func setOption(fd int, like netip.Addr, v4, v6, value int) error {
	if like.Is4() {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, v4, value)
	}
	return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, v6, value)
}

// askForNews asks for ICMP errors, and for each arrival's hop limit.
func askForNews(fd int, like netip.Addr) error {
	return errors.Join(setOption(fd, like, unix.IP_RECVERR, unix.IPV6_RECVERR, 1), setOption(fd, like, unix.IP_RECVTTL, unix.IPV6_RECVHOPLIMIT, 1))
}

func askForDestination(fd int, like netip.Addr) error {
	return setOption(fd, like, unix.IP_PKTINFO, unix.IPV6_RECVPKTINFO, 1)
}

func setSending(fd int, like netip.Addr, how sending) error {
	discovery := unix.IP_PMTUDISC_DONT // IPv6 has the same values.
	if how.dontFragment {
		discovery = unix.IP_PMTUDISC_DO
	}
	return errors.Join(
		setOption(fd, like, unix.IP_TTL, unix.IPV6_UNICAST_HOPS, int(how.hopLimit)),
		setOption(fd, like, unix.IP_MTU_DISCOVER, unix.IPV6_MTU_DISCOVER, discovery))
}

// keepEchoes spares a raw socket all other ICMP of the host.
func keepEchoes(fd int, like netip.Addr, id uint16) error {
	var start bpf.Instruction = bpf.LoadConstant{Dst: bpf.RegX}
	if like.Is4() {
		start = bpf.LoadMemShift{} // Past the IP header.
	}
	program, err := bpf.Assemble([]bpf.Instruction{
		start,
		bpf.LoadIndirect{Off: 4, Size: 2},
		bpf.JumpIf{Val: uint32(id), SkipFalse: 1},
		bpf.RetConstant{Val: 1 << 17},
		bpf.RetConstant{},
	})
	if err != nil {
		return err
	}
	var filter []unix.SockFilter
	for _, i := range program {
		filter = append(filter, unix.SockFilter{Code: i.Op, Jt: i.Jt, Jf: i.Jf, K: i.K})
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

func sourceOption(from netip.Addr) []byte {
	switch {
	case from.Is4():
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()})
	case from.Is6() && !from.IsMulticast():
		return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: from.As16()})
	}
	return nil
}

type option struct{ level, name int32 }

// eachOption visits control messages.
func eachOption(options []byte, visit func(o option, data []byte)) {
	for len(options) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(options)
		if err != nil {
			return
		}
		visit(option{h.Level, h.Type}, data)
		options = rest
	}
}

func (a *arrival) readOptions(options []byte) {
	eachOption(options, func(o option, data []byte) {
		switch o {
		case option{unix.IPPROTO_IP, unix.IP_TTL}, option{unix.IPPROTO_IPV6, unix.IPV6_HOPLIMIT}:
			a.hopLimit = uint8(binary.NativeEndian.Uint32(data))
		case option{unix.IPPROTO_IP, unix.IP_PKTINFO}:
			a.to = netip.AddrFrom4([4]byte(data[4:]))
		case option{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO}:
			a.to = netip.AddrFrom16([16]byte(data))
		}
	})
}

// failures empties the socket's error queue.
func (s *socket) failures() (all []failure) {
	buf := readBuffers.Get().(*readBuffer)
	defer readBuffers.Put(buf)
	_ = s.raw.Control(func(fd uintptr) { // A closed socket has none.
		for range 64 {
			n, optionsLen, _, to, err := unix.Recvmsg(int(fd), buf.body[:], buf.options[:], unix.MSG_ERRQUEUE)
			if err != nil {
				return
			}
			f := failure{to: addrPort(to), payload: slices.Clone(buf.body[:n])}
			if s.kind != udp {
				f.to = netip.AddrPortFrom(f.to.Addr(), 0)
			}
			eachOption(buf.options[:optionsLen], func(o option, data []byte) {
				isError := o == option{unix.IPPROTO_IP, unix.IP_RECVERR} || o == option{unix.IPPROTO_IPV6, unix.IPV6_RECVERR}
				if isError && f.read(data, s.local.Addr()) {
					all = append(all, f)
				}
			})
		}
	})
	return all
}

// read takes a sock_extended_err and its offender, and reports whether a guest should hear of it.
func (f *failure) read(data []byte, like netip.Addr) bool {
	const originAt, typeAt, codeAt, infoAt, offenderAt = 4, 5, 6, 8, 16
	addrAt := offenderAt + 8
	if like.Is4() {
		addrAt = offenderAt + 4
	}
	if len(data) < addrAt+like.BitLen()/8 {
		return false
	}
	tooBig := packet.TooBig.For(like)
	f.Kind, f.isLocal = packet.Kind{Type: data[typeAt], Code: data[codeAt]}, data[originAt] == unix.SO_EE_ORIGIN_LOCAL
	if f.isLocal {
		f.Kind = tooBig // The only one of that origin.
	} else {
		f.From, _ = netip.AddrFromSlice(data[addrAt:][:like.BitLen()/8])
	}
	if f.Kind == tooBig {
		f.MTU = uint16(min(0xffff, binary.NativeEndian.Uint32(data[infoAt:])))
	}
	return slices.Contains([]uint8{tooBig.Type, packet.NoRoute.For(like).Type, packet.TimeExceeded.For(like).Type}, f.Type)
}
