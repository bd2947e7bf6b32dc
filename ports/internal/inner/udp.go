package inner

import "net/netip"

const protoUDP, protoFragment = 17, 44

// MayBeUDP is a cheap test that is true of each packet that [IP.UDP] accepts.
func (ip IP) MayBeUDP() bool {
	if ip == nil {
		return false
	}
	if ip.is4() {
		return ip[9] == protoUDP
	}
	return ip[6] == protoUDP || ip[6] == protoFragment
}

// Addresses returns the source and the destination. ip must not be nil.
func (ip IP) Addresses() (src, dst netip.Addr) {
	if ip.is4() {
		return netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
	}
	return netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:]))
}

// Fragment says which part of a datagram a packet holds. It is zero for a whole one.
type Fragment struct {
	// Key is a hash of the addresses and the identification, and so the same for
	// all fragments of a datagram. It is not zero.
	Key uint64
	// Later is true of all but the first.
	Later bool
}

// UDP returns a UDP datagram from its header on, or the part of one that a
// fragment holds. It returns nil for other packets, and for IPv6 with extension
// headers that a plain socket doesn't send.
func (ip IP) UDP() ([]byte, Fragment) {
	const fragmentLen = 8
	switch {
	case !ip.MayBeUDP():
	case ip.is4():
		const more, offset = 0x2000, 0x1fff
		at, bits := int(ip[0]&0x0f)*4, be.Uint16(ip[6:])
		if at < ipv4Len || at > len(ip) {
			break
		}
		if bits&(more|offset) == 0 {
			return ip[at:], Fragment{}
		}
		return ip[at:], Fragment{fragmentKey(ip[12:20], uint32(be.Uint16(ip[4:]))), bits&offset != 0}
	case ip[6] == protoUDP:
		return ip[ipv6Len:], Fragment{}
	case len(ip) >= ipv6Len+fragmentLen && ip[ipv6Len] == protoUDP:
		h := ip[ipv6Len:]
		return h[fragmentLen:], Fragment{fragmentKey(ip[8:40], be.Uint32(h[4:])), be.Uint16(h[2:])>>3 != 0}
	}
	return nil, Fragment{}
}

func fragmentKey(addresses []byte, id uint32) uint64 {
	key := uint64(id)
	for ; len(addresses) > 0; addresses = addresses[4:] {
		key = (key*0x9e3779b97f4a7c15 ^ uint64(be.Uint32(addresses))) * 0x9e3779b97f4a7c15
		key ^= key >> 32
	}
	return max(key, 1)
}
