package proxy

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// FuzzInspect plays two arbitrary packets, in turn and from changing places, to
// a proxy that knows some guests.
func FuzzInspect(f *testing.F) {
	frame := func(pkt ether.Packet) []byte {
		h := ether.Header{Dst: pkt.Dst, Src: pkt.Src, Type: pkt.Type}
		return append(h.Append(nil), pkt.Payload...)
	}
	var known []ether.Packet
	for _, addr := range []family{v4, v6} {
		known = append(known, announcementOf(addr, 1))
		script := []byte{0, 1, 0x12, 0x23, 0xf0, 0x85}
		f.Add(frame(queryOf(addr, 2, 1)), frame(announcementOf(addr, 1)), script, uint8(0))
		f.Add(frame(queryOf(addr, 2, 3)), frame(announcementOf(addr, 3)), script, uint8(0x17))
		f.Add(frame(dhcpPacket(dhcpRequest, macOf(2), macOf(2), addr(1), 0)), frame(dhcpPacket(dhcpGrant, macOf(3), macOf(2), addr(1), time.Minute)), script, uint8(2))
	}
	f.Fuzz(func(t *testing.T, first, second, script []byte, mode uint8) {
		if len(first) < ether.HeaderLen || len(second) < ether.HeaderLen || len(script) > 64 {
			return
		}
		p, now := lonelyProxy(t, Config{MaxHeld: 4, Policy: Policy{Known: Known(mode % 5), TargetRate: 1}}), epoch
		p.SetDirectory(vlan, Directory{Pull: mode&0x10 != 0, Complete: mode&0x20 != 0}, now)
		p.SetPort(2, PortPolicy{TrustDHCP: true})
		for _, pkt := range known {
			p.Inspect(&pkt, portOf(0), now, nil)
		}
		for _, op := range script {
			f := ether.Frame([][]byte{first, second}[op&1])
			pkt := ether.Packet{Dst: f.Dst(), Src: f.Src(), Label: vlan, Type: f.Type(), Payload: bytes.Clone(f.Payload())}
			from := []ether.Place{{Port: 1}, {Port: 2}, {Port: 3}, {Switch: 9}}[op>>1&3]
			v := p.Inspect(&pkt, Ingress{Place: from, PartialChecksum: op&8 != 0}, now, nil)
			equal(t, "the packet is unchanged", bytes.Equal(pkt.Payload, f.Payload()), true)
			equal(t, "a decapsulated packet stays out of the campus", from.IsLocal() || v.Action != ToOwner, true)
			now = now.Add(time.Duration(1<<(op>>4)) * 10 * time.Millisecond)
			equal(t, "the next tick is later", p.Tick(now).After(now), true)
			checkInvariants(t, p)
		}
	})
}

// FuzzClaimOf checks that nothing is learned from a packet but what a guard is
// told of.
func FuzzClaimOf(f *testing.F) {
	for _, tc := range claimCases() {
		f.Add(uint16(tc.pkt.Type), tc.pkt.Payload, true)
	}
	f.Fuzz(func(t *testing.T, etherType uint16, payload []byte, partialChecksum bool) {
		pkt := ether.Packet{Dst: ether.Broadcast, Src: macOf(2), Label: vlan, Type: ether.Type(etherType), Payload: slices.Clip(payload)}
		c, p := ClaimOf(&pkt, partialChecksum), lonelyProxy(t, Config{})
		equal(t, "only what concerns the proxy claims anything", Concerns(&pkt) || c == Claim{}, true)
		p.Inspect(&pkt, Ingress{Place: ether.Place{Port: 1}, PartialChecksum: partialChecksum}, epoch, nil)
		for _, e := range p.Bindings(epoch) {
			equal(t, "the binding was claimed", e.MAC == c.MAC && (e.IP == c.IP || e.IP == c.Target), true)
		}
	})
}
