// Package datagram carries guests' UDP (RFC 4787) and ICMP echo through the host's sockets.
package datagram

import (
	"net/netip"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
)

// Relay is safe for concurrent use, but for Handle, which one goroutine calls.
type Relay struct {
	link     *link.Link
	policy   *reach.Policy
	book     *quota.Book
	counters *count.Set
	readers  sync.WaitGroup

	mu       sync.Mutex // Also of the mappings' and the doors' tables.
	flows    map[flow.Key]*exchange
	mappings map[mappingKey]*mapping
	ports    map[netip.AddrPort]bool // Of the UDP mappings, with an unspecified address.
	closed   bool
}

// exchange is one flow. It has either a mapping or a door.
type exchange struct {
	key     flow.Key
	guest   ether.MAC
	payer   ether.MAC      // In the book.
	remote  netip.AddrPort // As the host sees it.
	meter   flow.Meter
	checked time.Time // By the policy.

	mapping *mapping
	door    *Door
	local   netip.Addr // To which the door's client sends.
}

// New returns a relay that the caller must close.
func New(l *link.Link, policy *reach.Policy) *Relay {
	return &Relay{
		link: l, policy: policy, book: l.Book, counters: l.Counters,
		flows: map[flow.Key]*exchange{}, mappings: map[mappingKey]*mapping{}, ports: map[netip.AddrPort]bool{},
	}
}

// Handle takes a guest's datagram or echo request.
func (r *Relay) Handle(p *packet.Packet) {
	key := flow.Key{Protocol: p.Protocol}
	key.Guest, key.Peer = p.Ends()
	r.mu.Lock()
	x := r.flows[key]
	r.mu.Unlock()
	if x != nil && x.door != nil {
		x.door.answer(x, p.Body[packet.HeadLen:])
	} else {
		r.sendOut(key, x, p)
	}
}

// mayDeliver keeps what others send from a guest's DHCP ports. It would come from the
// gateway's MAC, and so every switch would trust it as a lease.
func (r *Relay) mayDeliver(x *exchange) bool {
	const dhcpClient, dhcpV6Client = 68, 546
	if port := x.key.Guest.Port(); x.key.Protocol == packet.UDP && (port == dhcpClient || port == dhcpV6Client) {
		r.counters.Inc(count.DropLease)
		return false
	}
	return true
}

// add needs r.mu. It returns nil if the flow can't be had.
func (r *Relay) add(key flow.Key, guest, payer ether.MAC, remote netip.AddrPort) *exchange {
	if r.closed || r.flows[key] != nil || !r.book.Take(payer, quota.Flows, 1) {
		return nil
	}
	x := &exchange{key: key, guest: guest, payer: payer, remote: remote}
	x.meter.Begin()
	r.flows[key] = x
	return x
}

// removeIf ends some flows.
func (r *Relay) removeIf(ends func(*exchange) bool) (n int) {
	var unused []*mapping
	r.mu.Lock()
	for _, x := range r.flows {
		if ends(x) {
			unused, n = r.remove(x, unused), n+1
		}
	}
	r.mu.Unlock()
	r.closeAll(unused)
	return n
}

// remove needs r.mu. It appends the flow's mapping if that is left without one.
func (r *Relay) remove(x *exchange, unused []*mapping) []*mapping {
	delete(r.flows, x.key)
	r.book.Give(x.payer, quota.Flows, 1)
	if x.door != nil {
		delete(x.door.clients, client{x.remote, x.local})
	} else if m := x.mapping; m != nil && m.leave(x) {
		delete(r.mappings, m.mappingKey)
		delete(r.ports, m.hairpin())
		return append(unused, m)
	}
	return unused
}

const (
	dnsPort  = 53
	dnsIdle  = 15 * time.Second // RFC 4787 REQ-5a: a resolver uses each port once.
	pingIdle = time.Minute      // RFC 5508 REQ-2.
)

// Tick ends the flows that have been idle for a time.
func (r *Relay) Tick(now time.Time, idle time.Duration) {
	r.counters.Add(count.FlowsExpired, r.removeIf(func(x *exchange) bool {
		switch silent := x.meter.Idle(now); {
		case x.key.Protocol == packet.ICMP:
			return silent >= min(idle, pingIdle)
		case x.door == nil && x.key.Peer.Port() == dnsPort, x.door != nil && x.key.Guest.Port() == dnsPort:
			return silent >= min(idle, dnsIdle)
		default:
			return silent >= idle
		}
	}))
}

// Review ends the flows that the policy no longer allows.
func (r *Relay) Review() {
	forbidden := map[*exchange]bool{}
	for _, x := range r.all() {
		if x.door == nil {
			to, verdict := r.policy.Check(x.key.Protocol, x.key.Peer)
			forbidden[x] = verdict != reach.Pass || to != x.remote
		}
	}
	r.removeIf(func(x *exchange) bool { return forbidden[x] })
}

func (r *Relay) all() []*exchange {
	r.mu.Lock()
	defer r.mu.Unlock()
	all := make([]*exchange, 0, len(r.flows))
	for _, x := range r.flows {
		all = append(all, x)
	}
	return all
}

// Rows describes the flows.
func (r *Relay) Rows(now time.Time) (rows []flow.Row) {
	for _, x := range r.all() {
		row := flow.Row{Key: x.key, Reading: x.meter.Reading(now), MAC: x.guest, Remote: x.remote, Inbound: x.door != nil}
		if x.door != nil {
			row.Host = x.door.Addr()
		} else {
			row.Host = x.mapping.socket.local
		}
		rows = append(rows, row)
	}
	return rows
}

// Close ends all flows. The doors must be closed.
func (r *Relay) Close() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.removeIf(func(*exchange) bool { return true })
	r.readers.Wait()
}
