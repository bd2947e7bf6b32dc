// Package link is a gateway's Ethernet: it knows which guest has which address, and
// puts packets in frames.
package link

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

// Config is what a [Link] is built from.
type Config struct {
	packet.Subnets
	MAC      ether.MAC
	MTU      int
	Book     *quota.Book
	Counters *count.Set
	// Out gives frames to the switch.
	Out func([]ports.Frame)
}

// Link is safe for concurrent use. Of its methods, only Heard may be called from a
// port's Write: the others may call the switch.
type Link struct {
	Config
	neighbors table
	lastID    atomic.Uint32
	seed      maphash.Seed
	errors    [64]*rate.Limiter // By a hash of the guest.
}

// ICMP errors for one guest (RFC 4443 §2.4).
const errorRate, errorBurst = 1000, 200

// New returns a link that knows no guest.
func New(cfg Config) *Link {
	l := &Link{Config: cfg, seed: maphash.MakeSeed()}
	l.neighbors.init(cfg.Book)
	for i := range l.errors {
		l.errors[i] = rate.NewLimiter(errorRate, errorBurst)
	}
	return l
}

// Frame is an IP packet on its way to a guest.
type Frame struct {
	// Bytes has room for the Ethernet header. The caller appends the packet.
	Bytes   []byte
	Offload ports.Offload
	batch   [1]ports.Frame
}

var frames = sync.Pool{New: func() any { return &Frame{Bytes: make([]byte, 0, 2048)} }}

// NewFrame returns an empty frame, which Deliver takes back.
func NewFrame() *Frame {
	f := frames.Get().(*Frame)
	f.Bytes, f.Offload = f.Bytes[:ether.HeaderLen], ports.Offload{}
	return f
}

// Release gives up a frame.
func (f *Frame) Release() { frames.Put(f) }

// Deliver sends a frame to whoever has an address.
func (l *Link) Deliver(to netip.Addr, f *Frame) {
	mac, way, ask := l.neighbors.route(to, f)
	switch way {
	case known:
		l.send(mac, packet.TypeOf(to), f)
	case lost:
		l.Counters.Inc(count.DropNoGuest)
	}
	if ask {
		l.Solicit(to)
	}
}

func (l *Link) send(to ether.MAC, kind ether.Type, f *Frame) {
	head := ether.Header{Dst: to, Src: l.MAC, Type: kind}
	head.Append(f.Bytes[:0])
	f.batch[0] = ports.Frame{Body: f.Bytes, Offload: f.Offload}
	l.Out(f.batch[:])
	f.Release()
}

// Send sets the checksum of a body of UDP or ICMP, and sends it, in fragments if need be.
func (l *Link) Send(h packet.Header, body []byte) { l.SendTo(ether.MAC{}, h, body) }

// SendTo is Send to a known MAC, if that isn't zero.
func (l *Link) SendTo(mac ether.MAC, h packet.Header, body []byte) {
	if h.Dst.Is6() && h.Dst.IsMulticast() {
		ip := h.Dst.As16()
		mac = ether.MAC{0x33, 0x33, ip[12], ip[13], ip[14], ip[15]} // RFC 2464 §7.
	}
	h.Seal(body)
	h.Cut(body, l.MTU, l.lastID.Add(1), func(part []byte, piece packet.Piece) {
		f := NewFrame()
		f.Bytes = append(h.Append(f.Bytes, len(part), piece), part...)
		if mac == (ether.MAC{}) {
			l.Deliver(h.Dst, f)
		} else {
			l.send(mac, packet.TypeOf(h.Dst), f)
		}
	})
}

// Refuse tells a guest why its packet goes no further.
func (l *Link) Refuse(p *packet.Packet, why packet.Message) {
	l.Report(p.From, p.Src, packet.Error{Kind: why.For(p.Src)}, p.Raw)
}

// Report sends a guest an error about a packet, of which it needs only the start.
func (l *Link) Report(guest ether.MAC, to netip.Addr, e packet.Error, about []byte) {
	if !l.errors[maphash.Comparable(l.seed, guest)%uint64(len(l.errors))].Allow() {
		l.Counters.Inc(count.DropICMPRate)
		return
	}
	if !e.From.IsValid() {
		e.From = l.Own(to)
	}
	l.Counters.Inc(count.ICMPErrors)
	l.Send(packet.Header{Src: e.From, Dst: to, Protocol: packet.ICMP}, e.Body(to, about))
}
