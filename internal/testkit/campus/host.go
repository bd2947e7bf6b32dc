package campus

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Host is a simulated station. It answers ARP and ND for its addresses.
type Host struct {
	MAC      ether.MAC
	IP4, IP6 netip.Addr
	// Router is the flag of its Neighbor Advertisements.
	Router atomic.Bool

	c       *Campus
	segment atomic.Pointer[Segment]
	sent    int

	mu        sync.Mutex
	addresses []netip.Addr
	replies   []Message
}

// Host adds a host on an access port of its own.
func (c *Campus) Host(sw, settings string) *Host {
	c.t.Helper()
	return c.Access(sw, settings).Host()
}

// Host adds a host with addresses that no other has.
func (s *Segment) Host() *Host {
	s.c.hosts++
	n := s.c.hosts
	a, b, c := byte(n>>16), byte(n>>8), byte(n)
	return s.HostAs(ether.MAC{2, 0xaa, 0, a, b, c},
		netip.AddrFrom4([4]byte{10, a, b, c}), netip.AddrFrom16([16]byte{0: 0xfd, 13: a, 14: b, 15: c}))
}

// HostAs adds a host with the given addresses.
func (s *Segment) HostAs(mac ether.MAC, ip4, ip6 netip.Addr) *Host {
	h := &Host{MAC: mac, IP4: ip4, IP6: ip6, c: s.c, addresses: []netip.Addr{ip4, ip6}}
	h.MoveTo(s)
	return h
}

// Segment returns where the host is.
func (h *Host) Segment() *Segment { return h.segment.Load() }

// MoveTo moves the host without a word. Nil unplugs it.
func (h *Host) MoveTo(to *Segment) {
	h.relist(func() { h.segment.Store(to) })
}

// Add gives the host another address, without a word.
func (h *Host) Add(ip netip.Addr) { h.relist(func() { h.addresses = append(h.addresses, ip) }) }

// Drop takes an address away, without a word.
func (h *Host) Drop(ip netip.Addr) {
	h.relist(func() { h.addresses = slices.DeleteFunc(h.addresses, func(a netip.Addr) bool { return a == ip }) })
}

// relist keeps the segments' indexes in step with a change.
func (h *Host) relist(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.Segment(); s != nil {
		s.mu.Lock()
		delete(s.hosts, h.MAC)
		for _, ip := range h.addresses {
			s.owners[ip] = slices.DeleteFunc(s.owners[ip], func(o *Host) bool { return o == h })
		}
		s.mu.Unlock()
	}
	change()
	if s := h.Segment(); s != nil {
		s.mu.Lock()
		s.hosts[h.MAC] = h
		for _, ip := range h.addresses {
			s.owners[ip] = append(s.owners[ip], h)
		}
		s.mu.Unlock()
	}
}

// Transmit sends a frame, and doesn't wait.
func (h *Host) Transmit(frame []byte) {
	if s := h.Segment(); s != nil {
		s.carry(frame, nil, h)
	}
}

// Say sends an ARP or ND message, and doesn't wait.
func (h *Host) Say(m Message) {
	m.Src = h.MAC
	h.Transmit(m.encode())
}

func (h *Host) hear(m Message) {
	switch {
	case m.IsReply:
		h.mu.Lock()
		h.replies = append(h.replies, m)
		h.mu.Unlock()
	case m.Sender == m.Target: // An announcement.
	default:
		reply := Message{IsReply: true, Dst: m.Src, Sender: m.Target, Target: m.Target, Asker: m.Sender, Router: h.Router.Load()}
		if m.Target.Is6() && m.Sender.IsUnspecified() {
			reply.Dst, reply.Asker = ether.MAC{}, netip.Addr{} // RFC 4861 §7.2.4
		}
		h.Say(reply)
	}
}

// Announce sends a gratuitous ARP or an unsolicited advertisement for each
// address given, or else for the host's first two.
func (h *Host) Announce(ips ...netip.Addr) {
	if len(ips) == 0 {
		ips = []netip.Addr{h.IP4, h.IP6}
	}
	for _, ip := range ips {
		h.Say(Message{IsReply: ip.Is6(), Sender: ip, Target: ip, Router: h.Router.Load()})
	}
	h.c.Wait(0)
}

// Query returns the host's broadcast query for an address.
func (h *Host) Query(ip netip.Addr) Message {
	if ip.Is4() {
		return Message{Sender: h.IP4, Target: ip}
	}
	return Message{Sender: h.IP6, Target: ip}
}

// Probe returns a duplicate-address probe.
func Probe(ip netip.Addr) Message {
	if ip.Is4() {
		return Message{Sender: netip.IPv4Unspecified(), Target: ip}
	}
	return Message{Sender: netip.IPv6Unspecified(), Target: ip}
}

// Replies returns the replies that the host has had since the last call.
func (h *Host) Replies() []Message {
	h.mu.Lock()
	defer h.mu.Unlock()
	replies := h.replies
	h.replies = nil
	return replies
}

// Ask sends a query once, and returns the replies for its target that come in 100 ms.
func (h *Host) Ask(query Message) []Message {
	h.Replies()
	h.Say(query)
	h.c.Wait(100 * time.Millisecond)
	return slices.DeleteFunc(h.Replies(), func(m Message) bool { return m.Target != query.Target })
}

// Resolve asks for an address up to three times, a second apart, as Linux does.
// It returns the MAC addresses in the replies, sorted and each once.
func (h *Host) Resolve(ip netip.Addr) (macs []ether.MAC) {
	for try := range 3 {
		if try > 0 {
			h.c.Wait(900 * time.Millisecond)
		}
		for _, m := range h.Ask(h.Query(ip)) {
			macs = append(macs, m.Owner)
		}
		if len(macs) > 0 {
			break
		}
	}
	slices.SortFunc(macs, func(a, b ether.MAC) int { return bytes.Compare(a[:], b[:]) })
	return slices.Compact(macs)
}

// MustResolve asks once for each address given, or else for the owner's first
// two, and wants exactly one reply that names the owner.
func (h *Host) MustResolve(owner *Host, ips ...netip.Addr) {
	h.c.t.Helper()
	if len(ips) == 0 {
		ips = []netip.Addr{owner.IP4, owner.IP6}
	}
	for _, ip := range ips {
		if replies := h.Ask(h.Query(ip)); len(replies) != 1 || replies[0].Owner != owner.MAC {
			h.c.t.Fatalf("%v asked for %v and got %+v; want one reply with %v", h.MAC, ip, replies, owner.MAC)
		}
	}
}

// typeExperimental is an EtherType that no protocol has (IEEE 802 §9.2.3).
const typeExperimental ether.Type = 0x88b5

// Data returns a frame from the host with a payload that no other frame has.
func (h *Host) Data(dst ether.MAC) ether.Frame {
	h.sent++
	header := ether.Header{Dst: dst, Src: h.MAC, Type: typeExperimental}
	return fmt.Appendf(header.Append(nil), "%46s", fmt.Sprintf("frame %d from %p", h.sent, h))
}

// Send sends a new frame, waits until it has got where it goes, and returns it.
func (h *Host) Send(dst ether.MAC) ether.Frame {
	frame := h.Data(dst)
	h.Transmit(frame)
	h.c.Wait(0)
	return frame
}

// Copies returns how often the switches have put a frame on the host's segment.
func (h *Host) Copies(frame ether.Frame) (n int) {
	s := h.Segment()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.frames {
		if bytes.Equal(f, frame) {
			n++
		}
	}
	return n
}

// Reaches sends a frame to another host, and reports whether it came exactly once.
func (h *Host) Reaches(to *Host) bool { return to.Copies(h.Send(to.MAC)) == 1 }

// MustReach wants a frame to cross exactly once in each direction.
func (h *Host) MustReach(to *Host) {
	h.c.t.Helper()
	for _, pair := range [][2]*Host{{h, to}, {to, h}} {
		if n := pair[1].Copies(pair[0].Send(pair[1].MAC)); n != 1 {
			h.c.t.Fatalf("a frame from %v came to %v %d times; want once", pair[0].MAC, pair[1].MAC, n)
		}
	}
}
