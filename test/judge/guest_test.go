package judge

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// A guest is a model of a Linux host whose neighbor entries never age.
type guest struct {
	station
	place            port
	isRouter, relays bool
	held             map[netip.Addr]bool
	neighbors        []*neighbor
	// transmit must not call the guest back.
	transmit func(packet)
}

// A neighbor without a MAC is being resolved or, if nothing waits, has failed.
type neighbor struct {
	ip      netip.Addr
	mac     ether.MAC
	state   state
	updated time.Duration
	waiting []packet
	asked   int
	next    time.Duration
}

// state is that of a neighbor with a MAC (RFC 4861 §7.3.2).
type state int

const (
	stale state = iota
	delay
	reachable
)

// Linux's mcast_solicit, retrans_time and locktime.
const (
	maxQueries = 3
	retransmit = time.Second
	lockTime   = time.Second
)

func (g *guest) neighbor(ip netip.Addr, create bool) *neighbor {
	if i := slices.IndexFunc(g.neighbors, func(n *neighbor) bool { return n.ip == ip }); i >= 0 {
		return g.neighbors[i]
	}
	if !create {
		return nil
	}
	g.neighbors = append(g.neighbors, &neighbor{ip: ip})
	return g.neighbor(ip, false)
}

// output sends an IP packet, once its destination is resolved.
func (g *guest) output(p packet, now time.Duration) {
	if g.held[p.to] {
		return
	}
	n := g.neighbor(p.to, true)
	if p.src, p.dst = g.mac(), n.mac; n.mac.IsStation() {
		if n.state == stale {
			n.state, n.updated = delay, now
		}
		g.transmit(p)
		return
	}
	if n.waiting = append(n.waiting, p); len(n.waiting) == 1 {
		n.asked, n.next = 0, now
		g.tick(now)
	}
}

func (g *guest) tick(now time.Duration) {
	for _, n := range g.neighbors {
		switch {
		case len(n.waiting) == 0 || now < n.next:
		case n.asked == maxQueries:
			n.waiting = nil
		default:
			from := n.waiting[len(n.waiting)-1].from
			if !g.held[from] {
				from = g.ipFor(n.ip)
			}
			n.asked, n.next = n.asked+1, now+retransmit
			g.transmit(newQuery(g.station, from, n.ip))
		}
	}
}

// learn takes a MAC from a query or an answer, and sends what waits for it.
func (g *guest) learn(n *neighbor, from packet, now time.Duration) {
	next := stale
	switch {
	case !from.owner.IsStation():
		return
	case from.kind == answer && !from.dst.IsGroup():
		next = reachable
	case from.owner == n.mac:
		next = n.state
	}
	if next != n.state || from.owner != n.mac {
		n.mac, n.state, n.updated = from.owner, next, now
	}
	waiting := n.waiting
	n.waiting = nil
	for _, p := range waiting {
		g.output(p, now)
	}
}

func (g *guest) receive(p packet, now time.Duration) {
	switch {
	case p.kind == other, p.dst != g.mac() && !p.dst.IsGroup():
	case p.kind == echo && g.held[p.to]:
		p.kind, p.from, p.to = echoReply, p.to, p.from
		g.output(p, now)
	case p.kind == echo, p.kind == echoReply:
		if g.relays && p.to.Is4() {
			g.output(p, now)
		}
	case p.target.Is4():
		g.receiveARP(p, now)
	case p.kind == query:
		g.receiveSolicitation(p, now)
	case !g.held[p.target]:
		n := g.neighbor(p.target, false)
		if n != nil && (len(n.waiting) > 0 || n.mac.IsStation() && p.flags&override != 0) {
			g.learn(n, p, now)
		}
	}
}

func (g *guest) answerTo(q packet) packet {
	return packet{kind: answer, dst: cmp.Or(q.owner, q.src), src: g.mac(), owner: g.mac(), from: q.target, to: q.from, target: q.target}
}

func (g *guest) receiveARP(p packet, now time.Duration) {
	relayed := g.relays && p.from != p.target && !p.from.IsUnspecified()
	answers := p.kind == query && !g.held[p.from] && (g.held[p.target] || relayed)
	if n := g.neighbor(p.from, answers && !p.from.IsUnspecified()); n != nil {
		// Of several replies in a row, the first wins.
		locked := n.mac.IsStation() && n.mac != p.owner && now <= n.updated+lockTime
		if !locked || answers || p.from == p.to {
			g.learn(n, p, now)
		}
	}
	if answers {
		g.transmit(g.answerTo(p))
	}
}

// receiveSolicitation follows RFC 4861 §7.2.3 and §7.2.4.
func (g *guest) receiveSolicitation(p packet, now time.Duration) {
	if !g.held[p.target] {
		return
	}
	a := g.answerTo(p)
	a.flags = routerFlag(g.isRouter) | override
	if p.from.IsUnspecified() {
		a.dst, a.to = groupMAC(allNodes), allNodes
	} else {
		a.flags |= solicited
		g.learn(g.neighbor(p.from, true), p, now)
	}
	if !p.to.IsMulticast() {
		a.owner, a.flags = ether.MAC{}, a.flags&^override
	}
	g.transmit(a)
}

// reportGroups stands for the MLD report that follows a change of IPv6 settings.
func (g *guest) reportGroups() {
	g.transmit(packet{src: g.mac(), dst: groupMAC(netip.MustParseAddr("ff02::16"))})
}
