package vxlan

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// roster lists who uses a hub. Once published it doesn't change.
type roster struct {
	tunnels   []*tunnel // Oldest first.
	listeners []*listener
	byIP      map[netip.Addr][]entry
}

// entry is a tunnel whose peer has an address.
type entry struct {
	*tunnel
	port uint16
}

// change publishes a roster that edit has changed, unless edit fails.
func (h *hub) change(edit func(*roster) error) error {
	defer h.reviewRoutes()
	h.mu.Lock()
	defer h.mu.Unlock()
	old := h.roster.Load()
	r := &roster{tunnels: slices.Clone(old.tunnels), listeners: slices.Clone(old.listeners), byIP: old.byIP}
	if err := edit(r); err != nil {
		return err
	}
	r.byIP = make(map[netip.Addr][]entry, len(r.tunnels))
	for _, t := range r.tunnels {
		if path := t.path.Load(); path != nil {
			r.byIP[path.Remote.Addr()] = append(r.byIP[path.Remote.Addr()], entry{t, path.Remote.Port()})
		}
	}
	h.roster.Store(r)
	return nil
}

// place gives t its peer's address, unless another tunnel has it. A configured
// tunnel takes it from an accepted one, which then ends.
func (r *roster) place(t *tunnel, path udp.Path) error {
	if other := r.exact(path.Remote, t.vni); other != nil && other != t {
		if other.listener == nil || t.listener != nil {
			return duplicate(path.Remote.String(), t.vni)
		}
		other.path.Store(nil)
		other.poke()
	}
	t.path.Store(&path)
	return nil
}

func duplicate(peer string, vni uint32) error {
	return fmt.Errorf("there is already a tunnel to %s with VNI %d; remove one, or give it another vni=", peer, vni)
}

// exact returns the tunnel whose peer listens at an address, or nil.
func (r *roster) exact(remote netip.AddrPort, vni uint32) *tunnel {
	for _, e := range r.byIP[remote.Addr()] {
		if e.port == remote.Port() && e.vni == vni {
			return e.tunnel
		}
	}
	return nil
}

// likely returns the tunnel for a frame that came from a port on which no peer
// listens, as most data does; or nil.
func (r *roster) likely(ip netip.Addr, vni uint32, frame ether.Frame, localPort uint16) *tunnel {
	var only, twin *tunnel
	configured, source, trill := 0, packMAC(frame.Src()), isTRILL(frame)
	for _, e := range r.byIP[ip] {
		if e.vni != vni {
			continue
		}
		known := e.source.Load()
		if known == source {
			return e.tunnel
		}
		// Accepted peers are known by their MAC or not at all. So is an
		// RBridge, once it has named itself.
		if e.listener != nil {
			continue
		}
		configured++
		if trill && known != 0 {
			continue
		}
		if only = e.tunnel; e.port == localPort {
			twin = e.tunnel
		}
	}
	if configured == 1 {
		return only
	}
	// Of several, only one that listens on our port number sends native frames
	// from other ports: see tunnel.laneFor.
	return twin
}

// learn notes the MAC of the RBridge port at the far end of t. If another
// tunnel to that address had it, then NAT has given the peer a new port.
func (r *roster) learn(t *tunnel, ip netip.Addr, mac ether.MAC) {
	source := packMAC(mac)
	if t.source.Load() == source {
		return
	}
	for _, e := range r.byIP[ip] {
		if e.vni == t.vni {
			e.source.CompareAndSwap(source, 0)
		}
	}
	t.source.Store(source)
}

// packMAC fits a MAC into a word that is never zero.
func packMAC(mac ether.MAC) uint64 {
	word := uint64(1)
	for _, octet := range mac {
		word = word<<8 | uint64(octet)
	}
	return word
}

// admitting returns the listener that takes peers from an address, or nil.
func (r *roster) admitting(ip netip.Addr, vni uint32) *listener {
	for _, l := range r.listeners {
		if l.vni == vni && slices.ContainsFunc(l.allow, func(p netip.Prefix) bool { return p.Contains(ip) }) {
			return l
		}
	}
	return nil
}

// reject counts a datagram for which no tunnel was found.
func (r *roster) reject(ip netip.Addr, vni uint32) {
	why, peers := ports.DropUnknownPeer, r.byIP[ip]
	if len(peers) > 0 && !slices.ContainsFunc(peers, func(e entry) bool { return e.vni == vni }) {
		why = ports.DropUnknownVNI
	}
	r.dropped(ip, why, 1)
}

// dropped counts frames that belong to no tunnel, on whichever is the nearest:
// a tunnel to that address, a listener, the oldest tunnel.
func (r *roster) dropped(ip netip.Addr, why ports.Drop, frames int) {
	switch peers := r.byIP[ip]; {
	case len(peers) > 0:
		peers[0].out.Dropped(why, frames)
	case len(r.listeners) > 0:
		r.listeners[0].dropped(why, frames)
	case len(r.tunnels) > 0:
		r.tunnels[0].out.Dropped(why, frames)
	}
}
