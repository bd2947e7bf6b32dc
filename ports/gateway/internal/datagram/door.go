package datagram

import (
	"net/netip"

	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

// Door is the host's socket of a forward.
type Door struct {
	relay   *Relay
	socket  *socket
	clients map[client]*exchange
}

// client is a sender, and the address of the host that it has chosen.
type client struct {
	from netip.AddrPort
	to   netip.Addr
}

// Listen opens a door, which the caller must close.
func (r *Relay) Listen(at netip.AddrPort) (*Door, error) {
	s, err := openDoor(at)
	if err != nil {
		return nil, err
	}
	return &Door{relay: r, socket: s, clients: map[client]*exchange{}}, nil
}

// Addr returns where the door listens.
func (d *Door) Addr() netip.AddrPort { return d.socket.local }

// Close makes Forward return.
func (d *Door) Close() { d.socket.close() }

// Forward takes the door's datagrams to a guest, until the door is closed.
func (d *Door) Forward(route flow.Router) {
	r := d.relay
	defer r.removeIf(func(x *exchange) bool { return x.door == d })
	d.socket.serve(func(a arrival) {
		x := d.flowOf(client{a.from, a.to}, route)
		if x == nil || x.key.Guest.Addr().Is4() && len(a.payload()) > maxPayload4 {
			r.counters.Inc(count.ForwardFailed)
			return
		}
		if r.mayDeliver(x) {
			x.meter.Received(len(a.payload()))
			r.link.Send(packet.Datagram(a.body, x.key.Peer, x.key.Guest), a.body)
		}
	}, func(failure) {})
}

const maxPayload4 = 65535 - 20 - packet.HeadLen

// flowOf looks the guest up each time: a client that never pauses must follow it to a new address.
func (d *Door) flowOf(c client, route flow.Router) *exchange {
	r := d.relay
	way, ok := route.Find(c.from.Addr())
	if !ok {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if x := d.clients[c]; x != nil && x.key.Guest == way.Guest {
		return x
	} else if x != nil {
		r.remove(x, nil)
	}
	key, ok := flow.FreeKey(packet.UDP, way, c.from.Port(), func(k flow.Key) bool { return r.flows[k] != nil || k.Peer.Port() < 1024 && r.link.IsOwn(way.From) })
	if !ok {
		return nil
	}
	x := r.add(key, way.MAC, quota.ClientsOf(way.MAC), c.from)
	if x != nil {
		x.door, x.local, d.clients[c] = d, c.to, x
		r.counters.Inc(count.ForwardOpened)
	}
	return x
}

// answer sends a guest's datagram back to the client.
func (d *Door) answer(x *exchange, payload []byte) {
	switch r := d.relay; {
	case r.policy.IsTunnel(x.remote): // Whoever forged a client's address would give the guest a way in.
		r.counters.Inc(count.DropTunnel)
	case d.socket.sendFrom(x.local, payload, x.remote) != nil:
		r.counters.Inc(count.DropSocket)
	default:
		x.meter.Sent(len(payload))
	}
}
