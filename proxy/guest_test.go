package proxy

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ether"
)

// guest is a model host. It answers for its addresses and keeps a cache.
type guest struct {
	b    *bridge
	port ether.PortID
	mac  ether.MAC
	ips  []netip.Addr

	router, anycast, secured bool
	mute                     bool // It hears but doesn't answer.

	cache map[netip.Addr]ether.MAC
	heard []note
	raw   []ether.Packet
}

// family gives the nth address of a subnet.
type family func(n int) netip.Addr

func v4(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}) }

func v6(n int) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 13: byte(n >> 16), byte(n >> 8), byte(n)})
}

func bothFamilies(t *testing.T, story func(*testing.T, family)) {
	t.Run("IPv4", func(t *testing.T) { story(t, v4) })
	t.Run("IPv6", func(t *testing.T) { story(t, v6) })
}

func unspecifiedLike(a netip.Addr) netip.Addr {
	if a.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// quietGuest plugs in a guest that has said nothing yet.
func (b *bridge) quietGuest(ips ...netip.Addr) *guest {
	b.c.guests++
	g := &guest{mac: ether.MAC{2, 0, 0, 0, byte(b.c.guests >> 8), byte(b.c.guests)}, ips: ips, cache: map[netip.Addr]ether.MAC{}}
	g.plug(b)
	return g
}

// guest plugs in a guest that announces its addresses.
func (b *bridge) guest(ips ...netip.Addr) *guest {
	g := b.quietGuest(ips...)
	for _, a := range ips {
		g.announce(a)
	}
	return g
}

func (g *guest) plug(b *bridge) {
	g.unplug()
	b.ports++
	g.b, g.port, b.guests = b, b.ports, append(b.guests, g)
}

// unplug takes the guest away, and leaves its port up.
func (g *guest) unplug() {
	if g.b != nil {
		g.b.guests = slices.DeleteFunc(g.b.guests, func(o *guest) bool { return o == g })
	}
}

func (g *guest) place() ether.Place { return ether.Place{Port: g.port} }
func (g *guest) station() Station   { return Station{g.mac, g.place()} }

func (g *guest) drop(a netip.Addr) {
	g.ips = slices.DeleteFunc(slices.Clone(g.ips), func(o netip.Addr) bool { return o == a })
}

func (g *guest) take(a netip.Addr) {
	g.ips = append(g.ips, a)
	g.announce(a)
}

func (g *guest) queue(pkt ether.Packet) {
	g.b.c.frames = append(g.b.c.frames, func() {
		for _, o := range g.b.guests {
			if o != g && o.port == g.port {
				o.receive(pkt)
			}
		}
		g.b.input(pkt, g.place())
	})
}

func (g *guest) send(pkt ether.Packet) {
	g.queue(pkt)
	g.b.c.settle()
}

func (g *guest) receive(pkt ether.Packet) {
	if pkt.Dst != g.mac && !pkt.Dst.IsGroup() {
		return
	}
	g.raw = append(g.raw, pkt)
	n, ok := readNote(pkt)
	if !ok {
		return
	}
	g.heard = append(g.heard, n)
	mine := !n.reply && slices.Contains(g.ips, n.peer)
	_, cached := g.cache[n.ip]
	if n.mac.IsStation() && (mine || n.reply && !cached && n.dst == g.mac || cached && (n.ip.Is4() || n.override)) {
		g.cache[n.ip] = n.mac
	}
	if !mine || g.mute || n.ip == n.peer {
		return
	}
	answer := note{src: g.mac, dst: n.src, reply: true, ip: n.peer, peer: n.ip, mac: g.mac, router: g.router, override: !g.anycast, secured: g.secured}
	if n.ip.Is6() && n.isProbe() {
		answer.dst = ether.Broadcast
	} else if n.ip.Is6() && pkt.Payload[24] != 0xff { // As Linux answers a unicast solicitation.
		answer.mac, answer.override = ether.MAC{}, false
	}
	g.queue(answer.packet())
}

func (g *guest) announce(a netip.Addr) {
	g.send(note{src: g.mac, dst: ether.Broadcast, reply: a.Is6(), ip: a, peer: a, mac: g.mac, router: g.router, override: !g.anycast, secured: g.secured}.packet())
}

func (g *guest) request(dst ether.MAC, from, target netip.Addr) ether.Packet {
	return note{src: g.mac, dst: dst, ip: from, peer: target, mac: g.mac, secured: g.secured}.packet()
}

func (g *guest) source(target netip.Addr) netip.Addr {
	return g.ips[slices.IndexFunc(g.ips, func(a netip.Addr) bool { return a.Is4() == target.Is4() })]
}

// exchange sends a request, and returns the answers that come at once.
func (g *guest) exchange(dst ether.MAC, from, target netip.Addr) []note {
	g.heard = nil
	g.send(g.request(dst, from, target))
	return g.answers(target)
}

func (g *guest) answers(target netip.Addr) []note {
	return slices.DeleteFunc(slices.Clone(g.heard), func(n note) bool { return !n.reply || n.ip != target })
}

func (g *guest) ask(target netip.Addr) []note {
	delete(g.cache, target)
	return g.exchange(ether.Broadcast, g.source(target), target)
}

func (g *guest) poll(mac ether.MAC, target netip.Addr) []note {
	return g.exchange(mac, g.source(target), target)
}

func (g *guest) probe(target netip.Addr) []note {
	return g.exchange(ether.Broadcast, unspecifiedLike(target), target)
}

func (g *guest) rarp(about ether.MAC) {
	zero := netip.IPv4Unspecified()
	g.send(ether.Packet{Src: g.mac, Dst: ether.Broadcast, Label: vlan, Type: ether.TypeRARP, Payload: arpPayload(3, g.mac, zero, about, zero)})
}

// probesHeard counts the requests that came from a switch.
func (g *guest) probesHeard() (n int) {
	for _, h := range g.heard {
		if !h.reply && h.src[1] == 0xbb {
			n++
		}
	}
	return n
}

func (g *guest) mustResolve(target netip.Addr, owner *guest) note {
	g.b.c.t.Helper()
	answers := g.ask(target)
	if len(answers) != 1 || answers[0].mac != owner.mac {
		g.b.c.t.Fatalf("asked for %v and got %+v, want one answer with %v", target, answers, owner.mac)
	}
	return answers[0]
}

// mustResolveQuietly also checks that the query wasn't flooded.
func (g *guest) mustResolveQuietly(target netip.Addr, owner *guest) note {
	g.b.c.t.Helper()
	before := g.b.c.floods
	answer := g.mustResolve(target, owner)
	equal(g.b.c.t, "floods", g.b.c.floods, before)
	return answer
}

func (g *guest) mustNotResolve(target netip.Addr) {
	g.b.c.t.Helper()
	if answers := g.ask(target); len(answers) > 0 {
		g.b.c.t.Fatalf("asked for %v and got %+v, want no answer", target, answers)
	}
}
