package judge

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

const ms = time.Millisecond

// An author makes up a scenario as a row of episodes. In each something
// changes, and stations look at it before, meanwhile and afterwards.
type author struct {
	scenario
	*rand.Rand
	now     time.Duration
	place   []port
	holders map[netip.Addr][]station
	// busy tells until when a station awaits answers for an address. Those carry
	// no number, so two steps must not ask at once.
	busy map[interest]time.Duration
}

type interest struct {
	who station
	ip  netip.Addr
}

// generate returns the scenario of a seed, which takes about half a minute.
// With lulls it also has minutes in which nobody speaks, and tables age.
func generate(seed uint64, lulls bool) scenario {
	a := &author{Rand: rand.New(rand.NewPCG(seed, 0)), holders: map[netip.Addr][]station{}, busy: map[interest]time.Duration{}}
	a.name, a.switches = fmt.Sprint("seed ", seed), 2+a.IntN(2)
	a.ring = a.switches > 2 && a.oneIn(2)
	a.endnode = !a.ring && a.oneIn(3)
	for range 4 + a.IntN(3) {
		a.places = append(a.places, a.anyPort())
	}
	if a.oneIn(3) {
		a.places[0] = nowhere
	}
	a.place = slices.Clone(a.places)
	for range 7 {
		pick(a, a.handOver, a.handOver, a.handOver, a.migrate, a.migrate, a.failOver, a.vanish, a.boast, a.changeRole, a.flap)()
		if lull := pick(a, 0, 0, 0, 0, 0, 0, 35*time.Second, 150*time.Second, 320*time.Second); lulls {
			a.now += lull
		}
	}
	if lulls {
		a.name += " with lulls"
	}
	return a.scenario
}

func pick[T any](a *author, from ...T) T { return from[a.IntN(len(from))] }

func (a *author) oneIn(n int) bool       { return a.IntN(n) == 0 }
func (a *author) anyPort() port          { return pick(a, a.ports()...) }
func (a *author) anyone() station        { return pick(a, a.stations()...) }
func (a *author) anyService() netip.Addr { return service(a.oneIn(2), a.IntN(2)) }

func (a *author) anyoneBut(not ...station) station {
	rest := slices.DeleteFunc(a.stations(), func(s station) bool { return slices.Contains(not, s) })
	if len(rest) == 0 {
		return not[0]
	}
	return pick(a, rest...)
}

// addressOf returns one of the addresses that a station holds.
func (a *author) addressOf(who station) netip.Addr {
	if ip := a.anyService(); slices.Contains(a.holders[ip], who) {
		return ip
	}
	return pick(a, who.ip4(), who.ip6())
}

// pause lets time pass: none, less than a tolerance, or more.
func (a *author) pause() { a.now += pick(a, 0, 100*ms, 300*ms, 700*ms, 1500*ms, 2300*ms, 3300*ms) }

// do adds a change. Changes fall on tenths of a second, and queries and pings
// between them, so that their order is the same in real time.
func (a *author) do(s step) {
	s.at = a.now
	a.steps = append(a.steps, s)
	a.now += 100 * ms
}

// look has up to n stations ask for an address, or ping it.
func (a *author) look(ip netip.Addr, n int, not ...station) {
	for range 1 + a.IntN(n) {
		s := step{who: a.anyoneBut(slices.Concat(a.holders[ip], not)...), ip: ip}
		switch s.does = pick(a, asks, asks, asks, probes, checks, reaches, reaches, pings, pings); s.does {
		case asks:
			if a.oneIn(2) {
				s.times, s.every = 4+a.IntN(9), pick(a, 200*ms, 300*ms, 500*ms, time.Second)
			}
			if as := a.addressOf(s.who); as.Is6() == ip.Is6() && as != s.who.ipFor(ip) {
				s.as = as
			}
		case checks:
			s.to = pick(a, slices.Concat(a.holders[ip], not, []station{a.anyoneBut(s.who)})...)
		case reaches, pings:
			s.times, s.every = pick(a, 1, 5, 20, 45), 100*ms
		}
		a.begin(s)
	}
}

// begin adds a step that goes on beside those that follow.
func (a *author) begin(s step) {
	s.at = a.now + 50*ms
	if key := (interest{s.who, s.ip}); a.busy[key] <= s.at {
		a.busy[key] = s.last() + promised.address
		a.steps = append(a.steps, s)
		a.now += 100 * ms
	}
}

// around looks at an address before and after a change.
func (a *author) around(ip netip.Addr, change func(), not ...station) {
	a.look(ip, 2, not...)
	a.pause()
	change()
	a.pause()
	a.look(ip, 3, not...)
}

// handOver has a service address appear, move, return or die. Sometimes two
// stations hold it for a while.
func (a *author) handOver() {
	ip := a.anyService()
	if len(a.holders[ip]) == 0 && !a.oneIn(4) {
		a.give(ip, a.anyone())
	}
	a.around(ip, func() {
		former := a.holders[ip]
		heir := a.anyoneBut(former...)
		switch a.IntN(6) {
		case 0:
			a.release(ip, former)
		case 1:
			a.give(ip, heir)
			a.pause()
			a.release(ip, former)
		default:
			a.release(ip, former)
			a.give(ip, heir)
			if len(former) > 0 && a.oneIn(3) {
				a.look(ip, 1)
				a.pause()
				a.release(ip, []station{heir})
				a.give(ip, former[0])
			}
		}
	})
}

func (a *author) give(ip netip.Addr, who station) {
	a.holders[ip] = append(slices.Clone(a.holders[ip]), who)
	a.do(step{who: who, does: takes, ip: ip})
	if a.oneIn(2) {
		a.do(step{who: who, does: announces, ip: ip})
	}
}

func (a *author) release(ip netip.Addr, who []station) {
	for _, s := range who {
		a.do(step{who: s, does: drops, ip: ip})
	}
	a.holders[ip] = slices.DeleteFunc(slices.Clone(a.holders[ip]), func(s station) bool { return slices.Contains(who, s) })
}

func (a *author) move(who station, to port) {
	a.place[who] = to
	a.do(step{who: who, does: moves, port: to})
}

// migrate moves a station, which may or may not say so. Its old link may go
// down, and a straggler may still come from there.
func (a *author) migrate() {
	who := a.anyone()
	ip, old := a.addressOf(who), a.place[who]
	a.around(ip, func() {
		a.move(who, a.anyPort())
		if a.oneIn(4) && old != nowhere {
			a.do(step{does: link, port: old})
			defer a.do(step{does: link, port: old, on: true})
		}
		if !a.oneIn(3) {
			a.do(step{who: who, does: pick(a, shouts, announces, whispers), ip: ip, to: a.anyoneBut(who)})
		}
		if a.oneIn(4) {
			a.straggle(who, old)
		}
	}, who)
}

// straggle has one frame of a station come from a port that it has left.
func (a *author) straggle(who station, from port) {
	a.steps = append(a.steps,
		step{at: a.now, who: who, does: moves, port: from},
		step{at: a.now, who: who, does: whispers, to: a.anyoneBut(who)})
	a.move(who, a.place[who])
}

// failOver moves a station and soon moves it back, while it sends only unicast.
func (a *author) failOver() {
	who := a.anyone()
	peer, home := a.anyoneBut(who), a.place[who]
	a.begin(step{who: who, does: pings, ip: a.addressOf(peer), times: 45, every: 100 * ms})
	a.around(a.addressOf(who), func() {
		a.move(who, a.anyPort())
		a.now += pick(a, 0, 200*ms, 700*ms, 1200*ms)
		a.move(who, home)
	}, who)
}

// vanish takes a station away from a link that stays up. It may come back.
func (a *author) vanish() {
	who := a.anyone()
	ip, home := a.addressOf(who), a.place[who]
	a.around(ip, func() { a.move(who, nowhere) }, who)
	if !a.oneIn(4) {
		a.pause()
		a.move(who, pick(a, home, a.anyPort()))
		a.look(ip, 2, who)
	}
}

// boast has a station announce an address, whether or not it would answer for it.
func (a *author) boast() {
	ip := a.anyService()
	a.around(ip, func() { a.do(step{who: a.anyone(), does: announces, ip: ip, on: a.oneIn(2)}) })
}

// changeRole changes the Router flag of a station's answers.
func (a *author) changeRole() {
	who := a.anyone()
	for _, on := range []bool{true, false}[:1+a.IntN(2)] {
		a.around(who.ip6(), func() { a.do(step{who: who, does: routes, on: on}) }, who)
	}
}

// flap takes a station's link down for a while.
func (a *author) flap() {
	who := a.anyone()
	p, ip := a.place[who], a.addressOf(who)
	if p == nowhere {
		return
	}
	a.around(ip, func() {
		a.do(step{does: link, port: p})
		a.look(ip, 1, who)
		a.pause()
		a.do(step{does: link, port: p, on: true})
	}, who)
}
