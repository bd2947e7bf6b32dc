package datagram

import (
	"errors"
	"io/fs"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/trouble"
)

// mapping is the host's socket for a guest's port or echo identifier. It is the same
// for every destination (RFC 4787 REQ-1), and lasts as long as any of its flows.
type mapping struct {
	mappingKey
	mac    ether.MAC
	socket *socket
	// peers has the flows by the address that the host sends to. Only those addresses
	// are let in (REQ-8: Address-Dependent Filtering).
	peers map[netip.Addr]map[uint16]*exchange
}

type mappingKey struct {
	protocol packet.Protocol
	guest    netip.AddrPort
}

func (k mappingKey) costs() []quota.Resource {
	if k.protocol == packet.ICMP {
		return []quota.Resource{quota.Sockets, quota.Pings}
	}
	return []quota.Resource{quota.Sockets, quota.UDPPorts}
}

// hairpin is the mapping's key in [Relay.ports].
func (m *mapping) hairpin() netip.AddrPort {
	if m.protocol != packet.UDP {
		return netip.AddrPort{}
	}
	return m.socket.local
}

// HasPort reports whether a mapping has a UDP port of the host.
func (r *Relay) HasPort(a netip.AddrPort) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ports[netip.AddrPortFrom(packet.Unspecified(a.Addr()), a.Port())]
}

// mappingFor needs r.mu. It returns nil, and counts the cause, if there can't be one.
func (r *Relay) mappingFor(key mappingKey, guest ether.MAC) *mapping {
	if m := r.mappings[key]; m != nil {
		return m
	}
	if !r.book.TakeEach(guest, key.costs()...) {
		return nil
	}
	m := &mapping{mappingKey: key, mac: guest, peers: map[netip.Addr]map[uint16]*exchange{}}
	err := descriptors.Check()
	if err == nil && key.protocol == packet.ICMP {
		m.socket, err = openPing(key.guest.Addr())
	} else if err == nil {
		m.socket, err = openLike(key.guest)
	}
	if err != nil {
		r.book.GiveEach(guest, key.costs()...)
		r.explain(key.protocol, err)
		return nil
	}
	r.mappings[key], r.ports[m.hairpin()] = m, true
	r.readers.Go(func() { m.socket.serve(func(d arrival) { r.sendIn(m, d) }, func(f failure) { r.report(m, f) }) })
	return m
}

func (r *Relay) explain(protocol packet.Protocol, err error) {
	if protocol != packet.ICMP || !errors.Is(err, fs.ErrPermission) {
		r.counters.Inc(count.DropSocket)
		return
	}
	r.counters.Inc(count.DropPingDenied)
	r.policy.Troubles.Post(trouble.Ping, func() (problem, advice string) {
		return "guests can't ping past the gateway, since the switch's user may not", "Put that user's group in the sysctl net.ipv4.ping_group_range."
	})
}

func (m *mapping) enter(x *exchange) {
	x.mapping = m
	if m.peers[x.remote.Addr()] == nil {
		m.peers[x.remote.Addr()] = map[uint16]*exchange{}
	}
	m.peers[x.remote.Addr()][x.remote.Port()] = x
}

// leave reports whether that was the last flow.
func (m *mapping) leave(x *exchange) bool {
	ports := m.peers[x.remote.Addr()]
	if delete(ports, x.remote.Port()); len(ports) == 0 {
		delete(m.peers, x.remote.Addr())
	}
	return len(m.peers) == 0
}

// find returns the flow of a remote port, or else any of its address.
func (r *Relay) find(m *mapping, remote netip.AddrPort) *exchange {
	r.mu.Lock()
	defer r.mu.Unlock()
	ports := m.peers[remote.Addr()]
	if x := ports[remote.Port()]; x != nil {
		return x
	}
	for _, x := range ports {
		return x
	}
	return nil
}

func (r *Relay) closeAll(unused []*mapping) {
	for _, m := range unused {
		m.socket.close()
		r.book.GiveEach(m.mac, m.costs()...)
	}
}
