package proxy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// checkInvariants compares the proxy's indexes and tallies with its claims.
func checkInvariants(t tester, p *Proxy) {
	t.Helper()
	size, local, scheduled, held, snooped := 0, 0, 0, 0, map[*site]int{}
	for c := range p.claims.all() {
		size++
		if c.due != 0 {
			scheduled++
			equal(t, "scheduled claim", p.schedule[c.slot], c)
		}
		if c.snooped() {
			snooped[p.sites[c.Place]]++
			equal(t, "a snooped claim comes due", c.due != 0, true)
		}
		equal(t, "indexed by MAC", slices.Contains(slices.Collect(p.claims.ofMAC(c.address.label, c.MAC, p.claims.size)), c), true)
		_, onPort := p.claims.byPort[c.Place.Port][c]
		equal(t, "indexed by port", onPort, c.Place.IsLocal())
		if onPort {
			local++
		}
		_, pending := p.changed[pairing{c.address, c.MAC}]
		equal(t, "an offered claim is published or pending", !c.offered() || c.published || pending, true)
	}
	for _, s := range p.sites {
		equal(t, "a site's claims", s.claims, snooped[s])
		held += s.held
	}
	for _, claims := range p.claims.byPort {
		local -= len(claims)
	}
	equal(t, "claims that only the ports' index has", local, 0)
	equal(t, "size", p.claims.size, size)
	equal(t, "schedule", len(p.schedule), scheduled)
	equal(t, "held", p.held, held)
	told := 0
	for _, c := range p.confirmations {
		told += len(c.told)
	}
	equal(t, "answers remembered", p.told, told)
	equal(t, "scheduled inquiries", len(p.inquiryOrder), len(p.inquiries))
	equal(t, "scheduled confirmations", len(p.confirmationOrder), len(p.confirmations))
	equal(t, "holds", p.holdOrder.Len(), len(p.holds))
}

// event is one step of a random history.
type event struct{ Kind, Guest, Address, Switch int }

// resolve does what a real guest does: it asks, polls what it is told, and asks
// again if that fails.
func (g *guest) resolve(addr family, n int) string {
	for range 3 {
		g.ask(addr(n))
		if mac, ok := g.cache[addr(n)]; ok && len(g.poll(mac, addr(n))) > 0 {
			return mac.String()
		}
		g.b.c.wait(time.Second)
	}
	return "nobody"
}

// replay plays a history in which shared addresses pass between guests, and
// returns every resolution.
func replay(t tester, policy Policy, addr family, history []event) (results []string) {
	const shared = 100
	c := newCampus(t, 3, Config{Policy: policy})
	var guests []*guest
	for i := range 4 {
		guests = append(guests, c.bridges[i%3].guest(addr(i+1)))
	}
	for _, e := range history {
		g, a := guests[e.Guest], addr(shared+e.Address)
		switch e.Kind {
		case 0, 1, 2, 3: // The address is given up, and may be taken, with or without a word.
			for _, o := range guests {
				o.drop(a)
			}
			if e.Kind == 1 {
				g.ips = append(g.ips, a)
			} else if e.Kind > 1 {
				g.take(a)
			}
		case 4:
			g.plug(c.bridges[e.Switch])
			g.rarp(g.mac)
		case 5:
			g.unplug()
			g.b.RemovePort(g.port)
			guests[e.Guest] = c.bridges[e.Switch].guest(g.ips[0])
		case 6:
			c.wait([]time.Duration{100 * time.Millisecond, 3 * time.Second, 4 * time.Minute}[e.Switch])
		case 7:
			c.lagging = !c.lagging
		case 8:
			c.bridges[e.Switch].restart()
		default:
			results = append(results, g.resolve(addr, shared+e.Address))
		}
		for _, b := range c.bridges {
			checkInvariants(t, b.Proxy)
		}
	}
	c.catchUp()
	for _, g := range guests {
		for _, n := range []int{1, 2, 3, 4, shared, shared + 1} {
			results = append(results, g.resolve(addr, n))
		}
	}
	c.mustHaveNoDuplicates()
	return results
}

func TestGuestsResolveAsWithTheProxyOff(t *testing.T) {
	histories := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) event {
		draw := func(n int) int { return int(rapid.Uint32().Draw(t, "")*2654435761>>16) % n }
		return event{draw(11), draw(4), draw(2), draw(3)}
	}), 30, 60)
	for seed := range 200 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			history, addr := histories.Example(seed), []family{v4, v6}[seed%2]
			policy := Policy{Known: []Known{KnownReply, KnownConfirmed, KnownUnicast, KnownConfirmed, KnownHold, KnownReply, KnownFlood}[seed%7]}
			if on, off := replay(t, policy, addr, history), replay(t, Policy{Off: true}, addr, history); !slices.Equal(on, off) {
				t.Fatalf("after %v guests resolve\n%v\nbut with the proxy off\n%v", history, on, off)
			}
		})
	}
}
