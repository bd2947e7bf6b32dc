package fastpath_test

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	gvisor "gvisor.dev/gvisor/pkg/tcpip/checksum"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// world makes up a campus around the twins, and frames from it.
type world struct {
	*twins
	*rand.Rand
}

const (
	icmp, tcp, udp, gre, icmpV6, sctp = 1, 6, 17, 47, 58, 132

	self      = ether.Nickname(0x1234)
	addresses = 40
)

var (
	be     = binary.BigEndian
	others = []ether.Nickname{0x0001, 0x0202, 0x7003, 0xffbf}
	// Two of these differ only in the bits that a station's key has no room for.
	labels = []ether.Label{1, 1, 5, 7, 9, ether.FGL(70000).Label(), ether.FGL(7).Label()}
)

func pick[T any](w world, choices ...T) T { return choices[w.IntN(len(choices))] }

func (w world) oneIn(n int) bool { return w.IntN(n) == 0 }

func (w world) bytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(w.Uint32())
	}
	return b
}

func stationMAC(n int) ether.MAC {
	return ether.MAC{2, 0, byte(n * 7), byte(n >> 16), byte(n >> 8), byte(n)}
}

func neighborMAC(p *datapath.Port, n int) ether.MAC {
	return ether.MAC{2, 0xbb, 0, 0, byte(p.ID), byte(n)}
}

// change publishes other links and routes, and moves the stations.
func (w world) change() {
	table := &trill.Table{Self: self, Links: map[ether.PortID]*trill.Link{}, Routes: map[ether.Nickname]*trill.Route{}}
	var hops []trill.Neighbor
	for _, p := range w.ports[1:] {
		link := &trill.Link{Designated: pick(w, p.Spec.VLAN, p.Spec.VLAN, 7), Forwards: p.VLANs()}
		if w.oneIn(5) {
			link.Forwards = link.Forwards.Without(ether.Labels(pick(w, labels...)))
		}
		if n := w.IntN(2); p.Spec.TRILL && !w.oneIn(8) {
			link.Neighbors = []ether.MAC{neighborMAC(p, n)}
			hops = append(hops, trill.Neighbor{Port: p.ID, MAC: link.Neighbors[0]})
		}
		if !w.oneIn(8) {
			link.Finishers = link.Neighbors
		}
		if spreader, ok := p.Device.(ports.Spreader); ok {
			spreader.CloseLanes(pick(w, 0, w.Uint32(), w.Uint32()|w.Uint32(), ^uint32(0)))
		}
		if table.Links[p.ID] = link; w.oneIn(20) {
			delete(table.Links, p.ID)
		}
	}
	for _, nickname := range others {
		if w.Shuffle(len(hops), func(i, j int) { hops[i], hops[j] = hops[j], hops[i] }); len(hops) > 0 && !w.oneIn(8) {
			table.Routes[nickname] = &trill.Route{HopCount: uint8(1 + w.IntN(63)), NextHops: slices.Clone(hops[:1+w.IntN(len(hops))])}
		}
	}
	w.data.Publish(w.data.View().Next(table, w.ports))

	macs := w.data.Tables.MACs
	macs.Forget(macs.Stamp(time.Now()), func(k mactable.Key, _ ether.Place) bool { return k.MAC[3] == 0 && k.MAC[5]%4 == 0 })
	for n := range addresses {
		for _, label := range labels {
			if !w.oneIn(10) {
				macs.Learn(mactable.Key{Label: label, MAC: stationMAC(n)}, w.placeFor(label), macs.Stamp(time.Now()))
			}
		}
	}
}

// placeFor is mostly one where a station of the label can be.
func (w world) placeFor(label ether.Label) ether.Place {
	if w.oneIn(3) {
		return ether.Place{Switch: pick(w, others...)}
	}
	for {
		p := pick(w, w.ports[1:]...)
		if _, enabled := p.VLANOf(label); enabled && p.IsPlain() || w.oneIn(100) {
			return p.Place()
		}
	}
}

// frame returns one that is mostly from where its source is. An ordinary one is plain, small TCP.
func (w world) frame() (a arrival, ordinary bool) {
	p := ether.Packet{Dst: stationMAC(w.IntN(addresses)), Src: stationMAC(w.IntN(addresses)), Label: pick(w, labels...)}
	p.Priority = pick(w, 0, ether.Priority(w.IntN(16)))
	p.Type, p.Payload, ordinary = w.payload()
	from := w.data.Tables.MACs.Lookup(mactable.Key{Label: p.Label, MAC: p.Src})
	if from == (ether.Place{}) || w.oneIn(20) {
		from, ordinary = w.placeFor(p.Label), false
	}
	if w.oneIn(30) {
		p.Dst, ordinary = pick(w, ether.Broadcast, switchMAC, trill.AllEgressRBridges, p.Src), false
	}
	if from.IsLocal() {
		a.port = w.ports[from.Port]
		vlan, _ := a.port.VLANOf(p.Label)
		if vlan == a.port.Spec.VLAN && !w.oneIn(5) {
			vlan = 0
		}
		a.bytes = append((&ether.Header{Dst: p.Dst, Src: p.Src, VLAN: vlan, Priority: p.Priority, Type: p.Type}).Append(nil), p.Payload...)
	} else {
		a = w.encapsulated(&p, from.Switch)
	}
	if a.port.Spec.Kind == config.VXLAN {
		a.bytes = w.datagram(a.port.Spec.Tunnel, a.bytes)
	}
	return a, ordinary
}

func (w world) encapsulated(p *ether.Packet, ingress ether.Nickname) (a arrival) {
	for a.port == nil || !a.port.Spec.TRILL {
		a.port = pick(w, w.ports[1:]...)
	}
	outer := ether.Header{Dst: a.port.MAC, Src: neighborMAC(a.port, w.IntN(2)), VLAN: pick[ether.VLAN](w, 0, 0, 7), Type: ether.TypeTRILL}
	if known := w.data.View().Link(a.port.ID).Neighbors; len(known) > 0 && !w.oneIn(10) {
		outer.Src = known[0]
	}
	h := trill.Header{HopCount: pick[uint8](w, 0, 1, 2, 9, 9, 9, 63), Egress: pick(w, self, pick(w, others...)), Ingress: ingress}
	a.bytes = append(trill.AppendInner(h.Append(outer.Append(nil)), p), p.Payload...)
	return a
}

func (w world) payload() (kind ether.Type, payload []byte, ordinary bool) {
	if w.oneIn(12) {
		return pick(w, ether.TypeARP, ether.TypeRARP, ether.TypeVLAN, ether.TypeService, ether.TypeISIS, ether.TypeChannel, 0x8847, 46), w.bytes(46), false
	}
	src, dst := netip.AddrFrom4([4]byte(w.bytes(4))), netip.AddrFrom4([4]byte(w.bytes(4)))
	if kind = pick(w, ether.TypeIPv4, ether.TypeIPv6); kind == ether.TypeIPv6 {
		src, dst = netip.AddrFrom16([16]byte(w.bytes(16))), netip.AddrFrom16([16]byte(w.bytes(16)))
	}
	protocol := pick[byte](w, tcp, tcp, tcp, udp, udp, udp, icmp, icmpV6, sctp, gre, 0, 44)
	rest := w.bytes(pick(w, 20, 20+w.IntN(200), 20+w.IntN(200), 1420+w.IntN(80)))
	checksumAt := 2
	switch protocol {
	case tcp:
		rest[12], checksumAt = 5<<4, 16
	case udp:
		be.PutUint16(rest[2:], pick[uint16](w, 53, 443, 5201, 9000, 67, 68, 546, 547))
		be.PutUint16(rest[4:], uint16(len(rest)))
		checksumAt = 6
	case icmpV6:
		rest[0] = pick[byte](w, 128, 129, 134, 135, 136)
	}
	header := ipHeader(src, dst, byte(w.Uint32()), protocol, len(rest))
	if clear(rest[checksumAt : checksumAt+2]); protocol == icmp {
		be.PutUint16(rest[checksumAt:], checksum(rest))
	} else {
		be.PutUint16(rest[checksumAt:], transportChecksum(header, protocol, rest))
	}
	return kind, append(header, rest...), protocol == tcp && len(rest) < 1000
}

func (w world) datagram(t config.Tunnel, frame []byte) []byte {
	remote, local, kind := netip.MustParseAddr(t.Host), local4, ether.TypeIPv4
	if remote.Is6() {
		local, kind = local6, ether.TypeIPv6
	}
	rest := be.AppendUint16(be.AppendUint16(nil, uint16(1024+w.IntN(60000))), 4789)
	rest = be.AppendUint32(rest, uint32(16+len(frame))<<16)
	rest = append(be.AppendUint64(rest, 0x08<<56|uint64(t.VNI)<<8), frame...)
	header := ipHeader(remote, local, byte(w.Uint32()), udp, len(rest))
	if w.oneIn(3) {
		be.PutUint16(rest[6:], transportChecksum(header, udp, rest))
	}
	return slices.Concat((&ether.Header{Dst: underlayMAC, Src: wireMAC, Type: kind}).Append(nil), header, rest)
}

// damage spoils a frame's headers, or its length.
func (w world) damage(frame []byte) []byte {
	switch at := w.IntN(min(len(frame), 150)); w.IntN(8) {
	case 0:
		return frame[:max(at, ether.HeaderLen)]
	case 1:
		return append(frame, w.bytes(1+w.IntN(8))...)
	case 2:
		frame[at] = pick[byte](w, 0, 0xff)
	default:
		frame[at] ^= 1 << w.IntN(8)
	}
	return frame
}

func ipHeader(src, dst netip.Addr, class, protocol byte, length int) []byte {
	if src.Is6() {
		return slices.Concat([]byte{0x60 | class>>4, class << 4, 0, 0, byte(length >> 8), byte(length), protocol, 64}, src.AsSlice(), dst.AsSlice())
	}
	length += 20
	h := slices.Concat([]byte{0x45, class, byte(length >> 8), byte(length), 0, 1, 0x40, 0, 64, protocol, 0, 0}, src.AsSlice(), dst.AsSlice())
	be.PutUint16(h[10:], checksum(h))
	return h
}

func transportChecksum(ip []byte, protocol byte, rest []byte) uint16 {
	pseudo := ip[12:20]
	if ip[0]>>4 == 6 {
		pseudo = ip[8:40]
	}
	return checksum(slices.Concat(pseudo, []byte{0, protocol, byte(len(rest) >> 8), byte(len(rest))}, rest))
}

func checksum(b []byte) uint16 { return ^gvisor.Checksum(b, 0) }
