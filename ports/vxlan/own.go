package vxlan

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports/internal/inner"
)

// ownDatagrams recognizes what the switch's tunnels have sent. If the route to a
// peer leads into a port of the switch, such a datagram comes back as a frame, and
// would be wrapped and sent again without end.
//
// Only tunnels ask, as they write. On its way to any other port the datagram is
// harmless, and may be right: the host's own uplink can be a port of the switch.
type ownDatagrams struct {
	hubs atomic.Pointer[[]*hub]
	// fragmented has the keys of datagrams whose first fragment was caught. One
	// that is displaced lets fragments through, to be caught when they return wrapped.
	fragmented [64]atomic.Uint64
}

func (o *ownDatagrams) setHubs(byAddr map[netip.AddrPort]*hub) {
	hubs := slices.Collect(maps.Values(byAddr))
	o.hubs.Store(&hubs)
}

// catch reports whether a packet is a tunnel's own, and if so tells that tunnel.
func (o *ownDatagrams) catch(ip inner.IP) bool {
	datagram, fragment := ip.UDP()
	slot := &o.fragmented[fragment.Key%uint64(len(o.fragmented))]
	if fragment.Later {
		return slot.Load() == fragment.Key
	}
	t := o.senderOf(ip, datagram)
	switch {
	case fragment.Key == 0:
	case t != nil:
		slot.Store(fragment.Key)
	case slot.Load() == fragment.Key: // The identification is in use again.
		slot.Store(0)
	}
	if t != nil {
		t.noteReturn()
	}
	return t != nil
}

const udpHeaderLen = 8

// senderOf returns the tunnel that sent a datagram, or nil.
func (o *ownDatagrams) senderOf(ip inner.IP, datagram []byte) *tunnel {
	var alike *tunnel
	for _, h := range o.candidates(datagram) {
		if t := h.addressedBy(ip, datagram); t != nil {
			if src, _ := ip.Addresses(); t.sendsFrom(src, binary.BigEndian.Uint16(datagram)) {
				return t
			}
			alike = t
		}
	}
	// NAT may have changed the source, or the route did a moment ago. The datagram
	// then passes for a guest's, until it comes round with another like it inside.
	if alike != nil && o.holdsAnother(datagram) {
		return alike
	}
	return nil
}

// holdsAnother reports whether a VXLAN datagram carries one for a tunnel's peer,
// or a later fragment of what may be one.
func (o *ownDatagrams) holdsAnother(datagram []byte) bool {
	ip := inner.Find(nil, datagram[udpHeaderLen+headerLen:])
	datagram, fragment := ip.UDP()
	if fragment.Later {
		_, dst := ip.Addresses()
		return slices.ContainsFunc(*o.hubs.Load(), func(h *hub) bool { return len(h.roster.Load().byIP[dst]) > 0 })
	}
	return slices.ContainsFunc(o.candidates(datagram), func(h *hub) bool { return h.addressedBy(ip, datagram) != nil })
}

// candidates returns the hubs that may have sent a datagram. Ordinary UDP ends
// here, as it doesn't begin the way appendHeader does.
func (o *ownDatagrams) candidates(datagram []byte) []*hub {
	if len(datagram) < udpHeaderLen+headerLen || binary.BigEndian.Uint32(datagram[udpHeaderLen:]) != flagVNI<<24 {
		return nil
	}
	return *o.hubs.Load()
}

// addressedBy returns the tunnel with a VXLAN datagram's destination and VNI, or nil.
func (h *hub) addressedBy(ip inner.IP, datagram []byte) *tunnel {
	_, dst := ip.Addresses()
	return h.roster.Load().exact(netip.AddrPortFrom(dst, binary.BigEndian.Uint16(datagram[2:])), vniOf(datagram[udpHeaderLen:]))
}

// sendsFrom reports whether the tunnel's datagrams may have a source.
func (t *tunnel) sendsFrom(ip netip.Addr, port uint16) bool {
	from := t.loop.source.Load()
	return from != nil && *from == ip && (port == t.hub.addr.Port() || slices.Contains(t.lanePorts, port))
}
