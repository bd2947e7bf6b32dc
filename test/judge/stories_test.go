package judge

import "time"

// The stations of the stories.
const (
	A station = iota
	B
	C
	D
	E
)

// stories are situations in which a switch has let its guests down.
var stories = []scenario{
	silentHandOver, announcedOverlap, arpMonitor, privateContainers, emptyBoast, failOverAndBack, offAnEndnode,
	handOverOnAnEndnode, handOverToANeighbor,
}

// longStories take minutes, so they are played in virtual time only.
var longStories = []scenario{lateWord}

// silentHandOver moves service addresses that clients on both switches have used.
// E asks while the switch remembers the old answer, and D afterwards.
var silentHandOver = scenario{
	name: "silent hand-over", switches: 2, places: []port{{1, 1}, {2, 1}, {1, 2}, {2, 2}, {1, 3}},
	steps: eachFamily(func(v6 bool) []step {
		ip := service(v6, 0)
		return []step{
			{who: A, does: takes, ip: ip},
			{at: 250 * ms, who: C, does: reaches, ip: ip},
			{at: 350 * ms, who: D, does: reaches, ip: ip},
			{at: 1000 * ms, who: A, does: drops, ip: ip},
			{at: 1100 * ms, who: B, does: takes, ip: ip},
			{at: 1250 * ms, who: E, does: reaches, ip: ip, times: 35, every: 100 * ms},
			{at: 4250 * ms, who: D, does: reaches, ip: ip, times: 3, every: 100 * ms},
		}
	}),
}

// announcedOverlap has B take over and say so before A lets go. C and D must stay with B.
var announcedOverlap = scenario{
	name: "announced overlap", switches: 2, places: []port{{2, 1}, {1, 1}, {1, 2}, {1, 3}},
	steps: eachFamily(func(v6 bool) []step {
		ip := service(v6, 0)
		return []step{
			{who: A, does: takes, ip: ip},
			{at: 150 * ms, who: C, does: reaches, ip: ip},
			{at: 250 * ms, who: D, does: reaches, ip: ip},
			{at: 400 * ms, who: B, does: takes, ip: ip},
			{at: 500 * ms, who: B, does: announces, ip: ip},
			{at: 2200 * ms, who: A, does: drops, ip: ip},
			{at: 5250 * ms, who: C, does: pings, ip: ip},
			{at: 5250 * ms, who: D, does: pings, ip: ip},
		}
	}),
}

// arpMonitor is a bond whose leg A polls the gateway C, while its leg B listens.
var arpMonitor = scenario{
	name: "ARP monitor", switches: 2, places: []port{{1, 1}, {2, 1}, {1, 2}},
	steps: eachFamily(func(v6 bool) []step {
		gateway := service(v6, 0)
		return []step{
			{who: C, does: takes, ip: gateway},
			{at: 100 * ms, who: C, does: announces, ip: gateway},
			{at: 250 * ms, who: A, does: asks, ip: gateway, times: 20, every: 250 * ms},
			{at: 1900 * ms, who: C, does: drops, ip: gateway},
		}
	}),
}

// privateContainers share a port, and talk through the router C.
var privateContainers = scenario{
	name: "private containers", switches: 2, places: []port{{1, 1}, {1, 1}, {2, 1}}, private: port{1, 1}, relays: []station{C},
	steps: []step{
		{who: A, does: announces, ip: A.ip4()},
		{who: B, does: announces, ip: B.ip4()},
		{at: 250 * ms, who: B, does: reaches, ip: C.ip4()},
		{at: 550 * ms, who: A, does: reaches, ip: B.ip4(), times: 30, every: 100 * ms},
	},
}

// emptyBoast has A announce addresses that it lacks, and a role that it hasn't.
var emptyBoast = scenario{
	name: "empty boast", switches: 2, places: []port{{1, 1}, {1, 2}, {2, 1}, {2, 2}},
	steps: append(eachFamily(func(v6 bool) []step {
		return []step{
			{who: D, does: takes, ip: service(v6, 1)},
			{at: 100 * ms, who: A, does: announces, ip: service(v6, 0)},
			{at: 100 * ms, who: A, does: announces, ip: service(v6, 1)},
			{at: 450 * ms, who: B, does: asks, ip: service(v6, 0)},
			{at: 450 * ms, who: C, does: asks, ip: service(v6, 0)},
			{at: 3150 * ms, who: B, does: reaches, ip: service(v6, 1), times: 3, every: 100 * ms},
		}
	}),
		step{at: 600 * ms, who: A, does: announces, ip: A.ip6(), on: true},
		step{at: 750 * ms, who: B, does: asks, ip: A.ip6()},
		step{at: 850 * ms, who: C, does: asks, ip: A.ip6()},
	),
}

// failOverAndBack moves A to another switch and back, twice, while it only pings.
var failOverAndBack = scenario{
	name: "fail-over and back", switches: 3, ring: true, places: []port{{1, 1}, {3, 1}},
	steps: []step{
		{at: 50 * ms, who: A, does: reaches, ip: B.ip4(), times: 50, every: 100 * ms},
		{at: time.Second, who: A, does: moves, port: port{2, 1}},
		{at: 1300 * ms, who: A, does: moves, port: port{1, 1}},
		{at: 2800 * ms, who: A, does: moves, port: port{2, 1}},
		{at: 3700 * ms, who: A, does: moves, port: port{1, 1}},
	},
}

// offAnEndnode has A poll from an endnode, past the edge's proxy too, and B move
// from that endnode to its edge.
var offAnEndnode = scenario{
	name: "off an endnode", switches: 2, endnode: true, places: []port{{2, 1}, {2, 2}, {1, 1}, {1, 2}},
	steps: []step{
		{who: C, does: announces, ip: C.ip4()},
		{at: 250 * ms, who: A, does: asks, ip: C.ip4(), times: 8, every: 250 * ms},
		{at: 350 * ms, who: B, does: reaches, ip: D.ip6(), times: 30, every: 100 * ms},
		{at: time.Second, who: B, does: moves, port: port{1, 3}},
	},
}

// handOverOnAnEndnode has A's first poll stay on its link, so that the edge never sees it.
var handOverOnAnEndnode = scenario{
	name: "hand-over on an endnode", switches: 2, endnode: true, places: []port{{2, 1}, {2, 1}, {1, 1}},
	steps: []step{
		{who: B, does: takes, ip: service(true, 0)},
		{at: 100 * ms, who: B, does: announces, ip: service(true, 0)},
		{at: 250 * ms, who: A, does: asks, ip: service(true, 0), times: 4, every: time.Second},
		{at: 400 * ms, who: B, does: drops, ip: service(true, 0)},
		{at: 500 * ms, who: C, does: takes, ip: service(true, 0)},
	},
}

// handOverToANeighbor has C's link-mate B take an address, just after A has confirmed it to D.
var handOverToANeighbor = scenario{
	name: "hand-over to a neighbor", switches: 2, places: []port{{1, 1}, {1, 2}, {1, 2}, {1, 3}},
	steps: eachFamily(func(v6 bool) []step {
		ip := service(v6, 0)
		return []step{
			{who: A, does: takes, ip: ip},
			{at: 250 * ms, who: D, does: reaches, ip: ip},
			{at: 700 * ms, who: A, does: drops, ip: ip},
			{at: 800 * ms, who: B, does: takes, ip: ip},
			{at: 1050 * ms, who: C, does: reaches, ip: ip, times: 40, every: 100 * ms},
		}
	}),
}

// lateWord has C first speak for an address minutes after it took it from B. A still has B's MAC.
var lateWord = scenario{
	name: "late word", switches: 2, places: []port{{1, 1}, {1, 2}, {2, 1}},
	steps: []step{
		{who: B, does: takes, ip: service(false, 0)},
		{at: 150 * ms, who: A, does: pings, ip: service(false, 0)},
		{at: 1000 * ms, who: B, does: drops, ip: service(false, 0)},
		{at: 1100 * ms, who: C, does: takes, ip: service(false, 0)},
		{at: 4050 * ms, who: B, does: asks, ip: service(false, 0)},
		{at: 70050 * ms, who: C, does: asks, ip: B.ip4(), as: service(false, 0)},
		{at: 70150 * ms, who: A, does: pings, ip: service(false, 0), times: 3, every: 100 * ms},
	},
}

func eachFamily(steps func(v6 bool) []step) []step { return append(steps(false), steps(true)...) }
