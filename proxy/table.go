package proxy

import (
	"encoding/binary"
	"iter"
	"maps"

	"github.com/rbridge/rbridge/ether"
)

// table indexes claims by address, by MAC and by local port. Both chains run newest first, and
// a loop over one may remove the claim that it was given.
type table struct {
	byAddress map[address]*claim
	byMAC     map[uint64]*claim
	byPort    map[ether.PortID]map[*claim]struct{}
	size      int
}

// macKey folds a label and a MAC into a word. Keys may collide.
func macKey(label ether.Label, mac ether.MAC) uint64 {
	var b [8]byte
	copy(b[2:], mac[:])
	return binary.BigEndian.Uint64(b[:]) ^ uint64(label)<<39
}

func (t *table) insert(c *claim) {
	c.next, t.byAddress[c.address] = t.byAddress[c.address], c
	key := macKey(c.address.label, c.MAC)
	c.nextMAC, t.byMAC[key] = t.byMAC[key], c
	if c.nextMAC != nil {
		c.nextMAC.prevMAC = c
	}
	if c.Place.IsLocal() {
		if t.byPort[c.Place.Port] == nil {
			t.byPort[c.Place.Port] = map[*claim]struct{}{}
		}
		t.byPort[c.Place.Port][c] = struct{}{}
	}
	t.size++
}

func (t *table) remove(c *claim) {
	if first := t.byAddress[c.address]; first == c {
		setHead(t.byAddress, c.address, c.next)
	} else {
		for first.next != c {
			first = first.next
		}
		first.next = c.next
	}
	if c.prevMAC == nil {
		setHead(t.byMAC, macKey(c.address.label, c.MAC), c.nextMAC)
	} else {
		c.prevMAC.nextMAC = c.nextMAC
	}
	if c.nextMAC != nil {
		c.nextMAC.prevMAC = c.prevMAC
	}
	delete(t.byPort[c.Place.Port], c)
	if len(t.byPort[c.Place.Port]) == 0 {
		delete(t.byPort, c.Place.Port)
	}
	t.size--
}

func setHead[K comparable](index map[K]*claim, key K, c *claim) {
	if c == nil {
		delete(index, key)
	} else {
		index[key] = c
	}
}

// of yields the claims to an address.
func (t *table) of(a address) iter.Seq[*claim] {
	return func(yield func(*claim) bool) {
		for c := t.byAddress[a]; c != nil; c = c.next {
			if !yield(c) {
				return
			}
		}
	}
}

// glance bounds the walks along a MAC's claims that any frame can cause.
const glance = 256

// ofMAC yields the claims of a MAC, among the newest limit of its chain.
func (t *table) ofMAC(label ether.Label, mac ether.MAC, limit int) iter.Seq[*claim] {
	return func(yield func(*claim) bool) {
		for c, n := t.byMAC[macKey(label, mac)], 0; c != nil && n < limit; c, n = c.nextMAC, n+1 {
			if c.MAC == mac && c.address.label == label && !yield(c) {
				return
			}
		}
	}
}

// onPort yields the claims on a local port. A loop over them may remove any.
func (t *table) onPort(id ether.PortID) iter.Seq[*claim] { return maps.Keys(t.byPort[id]) }

func (t *table) all() iter.Seq[*claim] {
	return func(yield func(*claim) bool) {
		for _, c := range t.byAddress {
			for ; c != nil; c = c.next {
				if !yield(c) {
					return
				}
			}
		}
	}
}

// observed returns the claim that a station made to an address, or nil.
func (t *table) observed(a address, s Station) *claim {
	for c := range t.of(a) {
		if c.observed() && c.Station == s {
			return c
		}
	}
	return nil
}
