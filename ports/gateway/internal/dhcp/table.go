package dhcp

import (
	"container/heap"
	"container/list"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

type state uint8

const (
	probing     state = iota // To be offered, unless somebody answers for it.
	offered                  // Awaiting the client's request.
	leased                   // The client's.
	kept                     // No longer the client's, but the last to be given to another.
	quarantined              // Declined by the client, and nobody's.
)

// binding is an address that isn't free.
type binding struct {
	ip    netip.Addr
	mac   ether.MAC
	state state
	until time.Time // The end of any state but kept.
	// name is what a lease has, and wish what the client has asked to be called.
	name, wish string
	pooled     bool  // It counts against [plan.free].
	held       bool  // It has been leased, so an offer that lapses leaves it kept.
	probes     uint8 // How many addresses have been tried for this offer.

	timer int           // The index in table.timers, or -1.
	place *list.Element // In table.kept.
}

// table holds the bindings. An address has at most one, and so has a MAC, quarantine apart.
type table struct {
	byIP   map[netip.Addr]*binding
	byMAC  map[ether.MAC]*binding
	byName map[string]*binding
	timers timers
	// kept and quarantine have the oldest first.
	kept       list.List
	quarantine []*binding
	pooled     int
}

// add returns a new binding, which the caller gives a state.
func (t *table) add(mac ether.MAC, ip netip.Addr, pooled bool) *binding {
	b := &binding{ip: ip, mac: mac, timer: -1}
	t.byIP[ip], t.byMAC[mac] = b, b
	t.setPooled(b, pooled)
	return b
}

func (t *table) setPooled(b *binding, pooled bool) {
	switch {
	case pooled && !b.pooled:
		t.pooled++
	case !pooled && b.pooled:
		t.pooled--
	}
	b.pooled = pooled
}

func (t *table) set(b *binding, to state, until time.Time) {
	t.unqueue(b)
	b.state, b.until = to, until
	if to != leased {
		t.rename(b, "")
	}
	switch to {
	case kept:
		b.place = t.kept.PushBack(b)
		return
	case leased:
		b.held = true
	case quarantined:
		delete(t.byMAC, b.mac)
		t.quarantine = append(t.quarantine, b)
	}
	heap.Push(&t.timers, b)
}

func (t *table) remove(b *binding) {
	t.unqueue(b)
	t.rename(b, "")
	t.setPooled(b, false)
	delete(t.byIP, b.ip)
	if b.state == quarantined {
		t.quarantine = slices.DeleteFunc(t.quarantine, func(q *binding) bool { return q == b })
	} else {
		delete(t.byMAC, b.mac)
	}
}

func (t *table) unqueue(b *binding) {
	if b.timer >= 0 {
		heap.Remove(&t.timers, b.timer)
	}
	if b.place != nil {
		t.kept.Remove(b.place)
		b.place = nil
	}
}

func (t *table) rename(b *binding, name string) {
	delete(t.byName, b.name)
	if b.name = name; name != "" {
		t.byName[name] = b
	}
}

// due returns a binding whose state has run out, or nil.
func (t *table) due(now time.Time) *binding {
	if len(t.timers) == 0 || t.timers[0].until.After(now) {
		return nil
	}
	return t.timers[0]
}

// timers is a heap, with the binding whose state ends first on top.
type timers []*binding

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].until.Before(t[j].until) }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].timer, t[j].timer = i, j
}

func (t *timers) Push(x any) {
	b := x.(*binding)
	b.timer = len(*t)
	*t = append(*t, b)
}

func (t *timers) Pop() any {
	last := len(*t) - 1
	b := (*t)[last]
	b.timer = -1
	*t = slices.Delete(*t, last, last+1)
	return b
}
