package link

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

const (
	// A guest that has been silent for staleAfter is asked for when there is a packet
	// for it, and after checkAfter in any case. So its name keeps its IPv6 address.
	staleAfter = 15 * time.Second
	checkAfter = 5 * time.Minute
	askEvery   = time.Second // RFC 4861 §10: RETRANS_TIMER.
	maxAsks    = 3           // MAX_MULTICAST_SOLICIT.

	maxHeldBytes, maxHeldFrames = 80 << 10, 64
)

// table says which guest has which address.
type table struct {
	book *quota.Book

	mu      sync.Mutex
	entries map[netip.Addr]*entry
	byMAC   map[ether.MAC][]netip.Addr // Oldest first.
}

type entry struct {
	mac          ether.MAC // Zero until it is known.
	heard, asked time.Time
	asks         int // Since it was heard.
	held         []*Frame
	heldBytes    int
}

func (t *table) init(book *quota.Book) {
	t.book, t.entries, t.byMAC = book, map[netip.Addr]*entry{}, map[ether.MAC][]netip.Addr{}
}

func (t *table) add(ip netip.Addr, mac ether.MAC) *entry {
	if !t.book.Take(mac, quota.Addresses, 1) {
		return nil
	}
	if old := t.entries[ip]; old != nil {
		t.remove(ip, old)
	}
	e := &entry{mac: mac}
	t.entries[ip], t.byMAC[mac] = e, append(t.byMAC[mac], ip)
	return e
}

func (t *table) remove(ip netip.Addr, e *entry) {
	delete(t.entries, ip)
	if t.byMAC[e.mac] = slices.DeleteFunc(t.byMAC[e.mac], func(a netip.Addr) bool { return a == ip }); len(t.byMAC[e.mac]) == 0 {
		delete(t.byMAC, e.mac)
	}
	t.book.Give(e.mac, quota.Addresses, 1)
}

// Heard notes the sender of a packet, and returns false if it has too many addresses.
// Only ARP and ND move an address: behind a load balancer, many send from one.
func (l *Link) Heard(ip netip.Addr, mac ether.MAC) bool {
	t := &l.neighbors
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entries[ip]
	if e == nil {
		if e = t.add(ip, mac); e == nil {
			return false
		}
	}
	if e.mac == mac {
		e.heard, e.asks = time.Now(), 0
	} else {
		e.heard = time.Now().Add(-staleAfter) // The next packet for it asks.
	}
	return true
}

// claim notes what ARP or ND says, and returns the frames that have waited for it.
func (t *table) claim(ip netip.Addr, mac ether.MAC, override bool) (held []*Frame) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entries[ip]
	if e == nil || e.mac != mac {
		if e != nil && e.mac != (ether.MAC{}) && !override && e.asks == 0 {
			return nil
		}
		if e != nil {
			held = e.held
		}
		if e = t.add(ip, mac); e == nil {
			return nil
		}
	}
	e.heard, e.asks = time.Now(), 0
	return held
}

type outcome uint8

const (
	known outcome = iota
	held
	lost
)

// route finds the MAC for a frame, or keeps the frame. ask says that it is time to solicit.
func (t *table) route(ip netip.Addr, f *Frame) (mac ether.MAC, way outcome, ask bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entries[ip]
	if e == nil {
		if e = t.add(ip, ether.MAC{}); e == nil {
			return mac, lost, false
		}
	}
	if now := time.Now(); e.asks == 0 && now.Sub(e.heard) >= staleAfter && now.Sub(e.asked) >= askEvery {
		e.asks, e.asked, ask = 1, now, true
	}
	switch {
	case e.mac != ether.MAC{}:
		return e.mac, known, ask
	case len(e.held) == maxHeldFrames || e.heldBytes+len(f.Bytes) > maxHeldBytes:
		return mac, lost, ask
	}
	e.held, e.heldBytes = append(e.held, &Frame{Bytes: slices.Clone(f.Bytes), Offload: f.Offload}), e.heldBytes+len(f.Bytes)
	return mac, held, ask
}

// age forgets who doesn't answer, and returns the addresses to ask for, and the frames lost.
func (t *table) age(now time.Time) (ask []netip.Addr, dropped int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for ip, e := range t.entries {
		switch {
		case e.asks == 0 && now.Sub(e.heard) < checkAfter, now.Sub(e.asked) < askEvery:
		case e.asks == maxAsks:
			dropped += len(e.held)
			t.remove(ip, e)
		default:
			e.asks, e.asked, ask = e.asks+1, now, append(ask, ip)
		}
	}
	return ask, dropped
}

// Owner returns the guest that has an address, and for how long that has been silent.
func (l *Link) Owner(ip netip.Addr) (mac ether.MAC, silent time.Duration, ok bool) {
	l.neighbors.mu.Lock()
	defer l.neighbors.mu.Unlock()
	if e := l.neighbors.entries[ip]; e != nil && e.mac != (ether.MAC{}) {
		return e.mac, time.Since(e.heard), true
	}
	return mac, 0, false
}

// AddressesOf returns those that a guest uses, oldest first.
func (l *Link) AddressesOf(mac ether.MAC) []netip.Addr {
	l.neighbors.mu.Lock()
	defer l.neighbors.mu.Unlock()
	return slices.Clone(l.neighbors.byMAC[mac])
}
