package judge

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"

	"github.com/rbridge/rbridge/ether"
)

type kind int

const (
	other  kind = iota // It shows where its sender is, and no more.
	query              // An ARP request or a Neighbor Solicitation.
	answer             // An ARP reply or a Neighbor Advertisement.
	echo
	echoReply
)

// The flags of a Neighbor Advertisement (RFC 4861 §4.4).
const (
	router    = 0x80
	solicited = 0x40
	override  = 0x20
)

// A packet is what the judge knows of a frame. Its codec shares nothing with
// the proxy's.
type packet struct {
	kind     kind
	dst, src ether.MAC
	from, to netip.Addr
	// target is the address asked for, or answered.
	target netip.Addr
	// owner is the MAC that a query or an answer gives for its sender, if any.
	owner ether.MAC
	flags byte
	// step and round are the identifier and sequence number of an echo.
	step, round int
}

var allNodes = netip.IPv6LinkLocalAllNodes()

func groupMAC(ip netip.Addr) ether.MAC {
	if ip.Is4() {
		return ether.Broadcast
	}
	b := ip.As16()
	return ether.MAC{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// newQuery returns a query to all who may have the target.
func newQuery(who station, from, target netip.Addr) packet {
	p := packet{kind: query, src: who.mac(), owner: who.mac(), from: from, to: target, target: target}
	if t := target.As16(); target.Is6() {
		p.to = netip.AddrFrom16([16]byte{0xff, 2, 11: 1, 12: 0xff, 13: t[13], 14: t[14], 15: t[15]})
	}
	if from == netip.IPv6Unspecified() {
		p.owner = ether.MAC{}
	}
	p.dst = groupMAC(p.to)
	return p
}

// frame returns what a step sends past the station's own stack, as arping would.
func (s step) frame() ether.Frame {
	p := newQuery(s.who, cmp.Or(s.as, s.who.ipFor(s.ip)), s.ip)
	switch s.does {
	case shouts:
		p = newQuery(s.who, netip.IPv4Unspecified(), netip.IPv4Unspecified())
		return p.arp(ether.TypeRARP, 3, p.src)
	case whispers:
		p = packet{src: p.src, dst: s.to.mac()}
	case checks:
		p.dst, p.to = s.to.mac(), s.ip
	case probes:
		p = newQuery(s.who, map[bool]netip.Addr{true: netip.IPv4Unspecified(), false: netip.IPv6Unspecified()}[s.ip.Is4()], s.ip)
	case announces:
		p.from = s.ip
		if s.ip.Is6() {
			p.kind, p.dst, p.to, p.flags = answer, groupMAC(allNodes), allNodes, override|routerFlag(s.on)
		}
	}
	return p.encode()
}

func routerFlag(on bool) byte {
	if on {
		return router
	}
	return 0
}

const typeExperimental ether.Type = 0x88b5

const (
	protoICMP   = 1
	protoICMPv6 = 58
)

var (
	icmpTypes   = map[kind]byte{echo: 8, echoReply: 0}
	icmpv6Types = map[kind]byte{echo: 128, echoReply: 129, query: 135, answer: 136}
	be          = binary.BigEndian
)

func (p packet) encode() ether.Frame {
	switch {
	case p.kind == other:
		return p.ethernet(typeExperimental, make([]byte, 46))
	case p.from.Is6():
		icmp := p.icmp()
		addresses := slices.Concat(p.from.AsSlice(), p.to.AsSlice())
		be.PutUint16(icmp[2:], ^checksum.Checksum(slices.Concat(addresses, icmp), uint16(len(icmp)+protoICMPv6)))
		return p.ethernet(ether.TypeIPv6, []byte{0x60, 0, 0, 0, 0, byte(len(icmp)), protoICMPv6, 255}, addresses, icmp)
	case p.kind == query:
		return p.arp(ether.TypeARP, 1, ether.MAC{})
	case p.kind == answer:
		return p.arp(ether.TypeARP, 2, p.dst)
	}
	ip := slices.Concat([]byte{0x45, 0, 0, 28, 0, 0, 0, 0, 64, protoICMP, 0, 0}, p.from.AsSlice(), p.to.AsSlice())
	be.PutUint16(ip[10:], ^checksum.Checksum(ip, 0))
	return p.ethernet(ether.TypeIPv4, ip, p.icmp())
}

func (p packet) ethernet(t ether.Type, parts ...[]byte) ether.Frame {
	return slices.Concat(p.dst[:], p.src[:], be.AppendUint16(nil, uint16(t)), slices.Concat(parts...))
}

func (p packet) arp(t ether.Type, operation byte, targetMAC ether.MAC) ether.Frame {
	return p.ethernet(t, []byte{0, 1, 8, 0, 6, 4, 0, operation}, p.owner[:], p.from.AsSlice(), targetMAC[:], p.to.AsSlice())
}

// icmp leaves out the checksum of ICMPv6, which covers the addresses.
func (p packet) icmp() []byte {
	b := []byte{icmpv6Types[p.kind], 0, 0, 0, p.flags, 0, 0, 0}
	if p.kind == query || p.kind == answer {
		b = append(b, p.target.AsSlice()...)
		if p.owner != (ether.MAC{}) {
			b = slices.Concat(b, []byte{map[kind]byte{query: 1, answer: 2}[p.kind], 1}, p.owner[:])
		}
		return b
	}
	be.PutUint16(b[4:], uint16(p.step))
	be.PutUint16(b[6:], uint16(p.round))
	if p.to.Is4() {
		b[0] = icmpTypes[p.kind]
		be.PutUint16(b[2:], ^checksum.Checksum(b, 0))
	}
	return b
}

func decode(f ether.Frame) packet {
	p, b := packet{dst: f.Dst(), src: f.Src()}, f.Payload()
	switch t := f.Type(); {
	case t == ether.TypeARP && len(b) >= 28:
		p.owner, p.from, p.to = ether.MAC(b[8:]), ipOf(b[14:18]), ipOf(b[24:28])
		p.kind, p.target = query, p.to
		if b[7] == 2 {
			p.kind, p.target = answer, p.from
		}
	case t == ether.TypeIPv4 && len(b) >= 28 && b[9] == protoICMP:
		p.from, p.to = ipOf(b[12:16]), ipOf(b[16:20])
		p.decodeICMP(b[20:], icmpTypes)
	case t == ether.TypeIPv6 && len(b) >= 48 && b[6] == protoICMPv6:
		p.from, p.to = ipOf(b[8:24]), ipOf(b[24:40])
		p.decodeICMP(b[40:40+be.Uint16(b[4:])], icmpv6Types)
	}
	return p
}

func (p *packet) decodeICMP(b []byte, types map[kind]byte) {
	for k, t := range types {
		if t == b[0] {
			p.kind = k
		}
	}
	switch p.kind {
	case echo, echoReply:
		p.step, p.round = int(be.Uint16(b[4:])), int(be.Uint16(b[6:]))
	case query, answer:
		p.flags, p.target = b[4], ipOf(b[8:24])
		if option := b[24:]; len(option) >= 8 && option[0] <= 2 {
			p.owner = ether.MAC(option[2:])
		}
	}
}

func ipOf(b []byte) netip.Addr {
	ip, _ := netip.AddrFromSlice(b)
	return ip
}

// names returns the MAC that an answer gives. One to a unicast solicitation may
// leave that to its frame.
func (p packet) names() ether.MAC { return cmp.Or(p.owner, p.src) }

func nameOf(mac ether.MAC) string {
	if s, ok := stationOf(mac); ok {
		return s.String()
	}
	if mac.IsGroup() {
		return "all"
	}
	return mac.String()
}

func (p packet) String() string {
	text := "a frame"
	switch p.kind {
	case query:
		text = fmt.Sprint("who has ", p.target, ", tell ", p.from)
	case answer:
		text = fmt.Sprint(p.target, " is ", nameOf(p.names()))
		for i, name := range []string{", router", ", solicited", ", override"} {
			if p.flags&(router>>i) != 0 {
				text += name
			}
		}
	case echo:
		text = fmt.Sprint("ping ", p.round+1, " to ", p.to)
	case echoReply:
		text = fmt.Sprint("reply ", p.round+1, " from ", p.from)
	}
	return fmt.Sprintf("%s > %s: %s", nameOf(p.src), nameOf(p.dst), text)
}
