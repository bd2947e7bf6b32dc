package proxy

import (
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const vlan = ether.Label(10)

var (
	ip    = netip.MustParseAddr
	epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
)

// tester is what both testing.T and rapid.T offer.
type tester interface {
	Helper()
	Fatalf(string, ...any)
}

// campus joins proxies by model switches and a model ESADI, in virtual time.
type campus struct {
	t       tester
	now     time.Time
	bridges []*bridge
	frames  []func() // In flight.
	updates []func() // ESADI in flight.
	lagging bool     // ESADI is held up.
	floods  int      // Frames flooded into the campus.
	guests  int
}

// bridge is a model switch around a proxy.
type bridge struct {
	*Proxy
	c        *campus
	nickname ether.Nickname
	config   Config
	macs     map[ether.MAC]ether.Place
	guests   []*guest
	ports    ether.PortID
	next     time.Time

	duplicates []Duplicate
	moves      []Move
	pulls      []netip.Addr
}

func newCampus(t tester, switches int, cfg Config) *campus {
	c := &campus{t: t, now: epoch}
	for i := range switches {
		b := &bridge{c: c, nickname: ether.Nickname(i + 1), config: cfg}
		b.config.MAC = ether.MAC{2, 0xbb, 0, 0, 0, byte(i + 1)}
		b.boot()
		c.bridges = append(c.bridges, b)
	}
	return c
}

func newBridge(t tester, cfg Config) *bridge { return newCampus(t, 1, cfg).bridges[0] }

func (b *bridge) boot() {
	var err error
	if b.Proxy, err = New(b.config, b, b.c.now); err != nil {
		b.c.t.Fatalf("New: %v", err)
	}
	b.macs, b.next = map[ether.MAC]ether.Place{}, b.c.now
}

// restart makes the switch lose all its state. It then catches up on ESADI.
func (b *bridge) restart() {
	b.boot()
	for _, o := range b.others() {
		b.c.updates = append(b.c.updates, func() { o.SwitchGone(b.nickname) })
		for _, e := range o.Bindings(b.c.now) {
			if e.Advertised {
				o.advertise(b, Change{Binding: e.Binding})
			}
		}
	}
	b.c.settle()
}

func (b *bridge) place() ether.Place { return ether.Place{Switch: b.nickname} }

func (b *bridge) others() []*bridge {
	return slices.DeleteFunc(slices.Clone(b.c.bridges), func(o *bridge) bool { return o == b })
}

func (b *bridge) Pull(_ ether.Label, ip netip.Addr) { b.pulls = append(b.pulls, ip) }
func (b *bridge) Duplicate(d Duplicate)             { b.duplicates = append(b.duplicates, d) }
func (b *bridge) Moved(m Move)                      { b.moves = append(b.moves, m) }
func (b *bridge) Wake()                             { b.next = b.c.now }

func (b *bridge) Forward(pkt ether.Packet, from ether.PortID) {
	b.forward(pkt, ether.Place{Port: from}, true)
}

func (b *bridge) Send(pkt ether.Packet, to ether.Place) {
	b.c.frames = append(b.c.frames, func() {
		if !to.IsLocal() {
			b.c.bridges[to.Switch-1].input(pkt, b.place())
		}
		for _, g := range b.guests {
			if g.place() == to {
				g.receive(pkt)
			}
		}
	})
}

func (b *bridge) input(pkt ether.Packet, from ether.Place) {
	var v Verdict
	if Concerns(&pkt) {
		v = b.Inspect(&pkt, Ingress{Place: from}, b.c.now, nil)
	}
	if b.macs[pkt.Src] != from {
		b.macs[pkt.Src] = from
		b.MACMoved(pkt.Label, pkt.Src, from, b.c.now)
	}
	switch v.Action {
	case Forward, FloodLocal:
		b.forward(pkt, from, v.Action == Forward)
	case Reply:
		b.Send(v.Reply, from)
	case ToOwner:
		if pkt.Dst = v.Owner.MAC; v.Owner.Place == (ether.Place{}) {
			b.forward(pkt, from, true)
		} else {
			b.Send(pkt, v.Owner.Place)
		}
	}
}

func (b *bridge) forward(pkt ether.Packet, from ether.Place, intoCampus bool) {
	if to, ok := b.macs[pkt.Dst]; ok && (to.IsLocal() || from.IsLocal()) {
		if to != from {
			b.Send(pkt, to)
		}
		return
	}
	for port := ether.PortID(1); port <= b.ports; port++ {
		if port != from.Port {
			b.Send(pkt, ether.Place{Port: port})
		}
	}
	if from.IsLocal() && intoCampus {
		if pkt.Dst.IsGroup() {
			b.c.floods++
		}
		for _, o := range b.others() {
			b.Send(pkt, o.place())
		}
	}
}

func (b *bridge) advertise(to *bridge, change Change) {
	x := Binding{Label: change.Label, IP: change.IP, MAC: change.MAC, Place: b.place(), Source: SourceESADI, Confidence: change.Confidence}
	b.c.updates = append(b.c.updates, func() {
		if change.Withdrawn {
			to.Withdraw(x, b.c.now)
		} else {
			to.Import(x, b.c.now)
		}
	})
}

// settle runs all that happens without time passing. Proxies are ticked only
// when they ask for it.
func (c *campus) settle() {
	for range 1_000_000 {
		var f func()
		switch due := slices.IndexFunc(c.bridges, func(b *bridge) bool { return !b.next.After(c.now) }); {
		case len(c.frames) > 0:
			f, c.frames = c.frames[0], c.frames[1:]
		case due >= 0:
			f = c.bridges[due].tick
		case len(c.updates) > 0 && !c.lagging:
			f, c.updates = c.updates[0], c.updates[1:]
		default:
			return
		}
		f()
	}
	c.t.Fatalf("the campus never comes to rest")
}

func (b *bridge) tick() {
	b.next = b.Tick(b.c.now)
	for _, change := range b.Changes(b.c.now) {
		for _, o := range b.others() {
			b.advertise(o, change)
		}
	}
}

func (c *campus) wait(d time.Duration) {
	end := c.now.Add(d)
	for c.settle(); c.now.Before(end); c.settle() {
		c.now = end
		for _, b := range c.bridges {
			if b.next.Before(c.now) {
				c.now = b.next
			}
		}
	}
}

func (c *campus) catchUp() {
	c.lagging = false
	c.settle()
}

func (b *bridge) entries(addr netip.Addr) []Entry { return b.Explain(vlan, addr, b.c.now).Entries }

func (b *bridge) mustCount(name string, want uint64) {
	b.c.t.Helper()
	if got, ok := b.Counters()[name]; !ok || got != want {
		b.c.t.Fatalf("switch %d: %s = %d, want %d", b.nickname, name, got, want)
	}
}

func (b *bridge) mustPlan(addr netip.Addr, want Action) {
	b.c.t.Helper()
	if e := b.Explain(vlan, addr, b.c.now); e.Action != want {
		b.c.t.Fatalf("switch %d would %v a query for %v (%s), want %v; it has %+v", b.nickname, e.Action, addr, e.Reason, want, e.Entries)
	}
}

func (b *bridge) mustForget(addr netip.Addr) {
	b.c.t.Helper()
	if e := b.entries(addr); len(e) > 0 {
		b.c.t.Fatalf("switch %d still has %+v", b.nickname, e)
	}
}

func (b *bridge) mustHave(addr netip.Addr) Entry {
	b.c.t.Helper()
	e := b.entries(addr)
	if len(e) != 1 {
		b.c.t.Fatalf("switch %d has %+v for %v, want one binding", b.nickname, e, addr)
	}
	return e[0]
}

func (c *campus) mustHaveNoDuplicates() {
	c.t.Helper()
	for _, b := range c.bridges {
		if len(b.duplicates) > 0 {
			c.t.Fatalf("switch %d raised a false alarm: %+v", b.nickname, b.duplicates)
		}
	}
}

func equal[T comparable](t tester, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s = %+v, want %+v", what, got, want)
	}
}
