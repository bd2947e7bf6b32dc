package datagram

import (
	"errors"
	"net/netip"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
)

// This file is a flow that a guest begins: its datagrams out, and the answers and errors back.

// recheckAfter bounds how long a flow goes on to an address that has become the host's.
const recheckAfter = time.Second

// sendOut gets a nil x for a flow's first packet.
func (r *Relay) sendOut(key flow.Key, x *exchange, p *packet.Packet) {
	isNew := x == nil
	if x = r.admit(key, x, p); x == nil {
		return
	}
	how := sending{hopLimit: p.HopLimit - 1, dontFragment: p.DontFragment} // RFC 4787 REQ-13.
	if r.link.IsOwn(p.Dst) {
		how.hopLimit = p.HopLimit
	}
	m, payload := x.mapping, p.Body[packet.HeadLen:]
	x.meter.Sent(len(payload))
	if p.Protocol == packet.ICMP {
		payload = m.socket.asOwnEcho(p.Body)
	}
	for try := range 2 {
		err := m.socket.send(payload, x.remote, how)
		if isNew || err != nil {
			r.policy.NoteRoute(x.remote.Addr(), !errors.Is(err, syscall.ENETUNREACH))
		}
		if err == nil {
			return
		}
		// The error may be that of an earlier datagram, which has kept this one back.
		ours := false
		for _, f := range m.socket.failures() {
			ours = ours || f.isLocal
			r.report(m, f.about(x.remote, payload))
		}
		why, isNetworks := packet.MessageFor(err)
		switch {
		case ours:
		case try == 0 && !errors.Is(err, syscall.EAGAIN):
			continue
		case isNetworks:
			r.counters.Inc(count.DropNoRoute)
			r.link.Refuse(p, why)
		default:
			r.counters.Inc(count.DropSocket)
		}
		return
	}
}

// admit returns the packet's flow, or tells the guest why it has none.
func (r *Relay) admit(key flow.Key, x *exchange, p *packet.Packet) *exchange {
	now, verdict, to := time.Now(), reach.Pass, netip.AddrPort{}
	// A tunnel may come at any moment, and another program may take a port that was a mapping's.
	if x == nil {
		to, verdict = r.policy.CheckNew(p.From, key)
	} else if key.Protocol == packet.UDP && r.policy.IsTunnel(key.Peer) || now.Sub(x.checked) >= recheckAfter {
		if to, verdict = r.policy.Check(key.Protocol, key.Peer); verdict == reach.Pass && !r.policy.IsOurs(key.Protocol, to) {
			x.checked = now
		}
	}
	if verdict != reach.Pass {
		counter, why := verdict.Refusal()
		r.counters.Inc(counter)
		r.link.Refuse(p, why)
		return nil
	}
	if x == nil {
		if x = r.open(key, p, to); x == nil {
			r.link.Refuse(p, packet.Prohibited)
		}
	}
	return x
}

func (r *Relay) open(key flow.Key, p *packet.Packet, to netip.AddrPort) *exchange {
	r.mu.Lock()
	defer r.mu.Unlock()
	x := r.add(key, p.From, p.From, to)
	if x == nil {
		return nil
	}
	m := r.mappingFor(mappingKey{key.Protocol, key.Guest}, p.From)
	if m == nil {
		r.remove(x, nil)
		return nil
	}
	if m.enter(x); key.Protocol == packet.ICMP {
		r.counters.Inc(count.PingOpened)
	} else {
		r.counters.Inc(count.UDPOpened)
	}
	return x
}

// sendIn passes on what has come to a mapping.
func (r *Relay) sendIn(m *mapping, d arrival) {
	x := r.find(m, d.from)
	if x == nil {
		r.counters.Inc(count.DropUnsolicited)
		return
	}
	if !r.mayDeliver(x) {
		return
	}
	from, body := netip.AddrPortFrom(x.key.Peer.Addr(), d.from.Port()), d.body
	h := packet.Header{Src: from.Addr(), Dst: m.guest.Addr(), Protocol: packet.ICMP}
	if m.protocol == packet.ICMP {
		body = d.payload()
		packet.SetEchoID(body, m.guest.Port())
	} else {
		h = packet.Datagram(body, from, m.guest)
	}
	if d.hopLimit > 0 {
		h.HopLimit = max(1, d.hopLimit-1)
	}
	x.meter.Received(len(body) - packet.HeadLen)
	r.link.Send(h, body)
}

// report passes on an ICMP error, about the packet as the guest had sent it. The
// mapping stays (RFC 4787 REQ-12).
func (r *Relay) report(m *mapping, f failure) {
	x := r.find(m, f.to)
	if x == nil || x.remote != f.to {
		return
	}
	body, h := f.payload, packet.Header{Src: m.guest.Addr(), Dst: x.key.Peer.Addr(), Protocol: packet.ICMP}
	switch {
	case m.protocol == packet.UDP:
		body = append(make([]byte, packet.HeadLen), body...)
		packet.Datagram(body, m.guest, x.key.Peer)
		h.Protocol = packet.UDP
	case m.socket.isOwnEcho(body, packet.EchoRequest):
		packet.SetEchoID(body, m.guest.Port())
	default:
		return
	}
	if f.From == x.remote.Addr() {
		f.From = x.key.Peer.Addr()
	} else {
		f.From = r.policy.Shown(f.From, m.guest.Addr())
	}
	h.Seal(body)
	r.link.Report(m.mac, m.guest.Addr(), f.Error, append(h.Append(nil, len(body), packet.Piece{}), body...))
}
