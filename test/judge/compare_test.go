package judge

import (
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// tolerance is how far a world may fall short of the bridge.
type tolerance struct {
	// memory is how long an answer may outlive its truth.
	memory time.Duration
	// address and move are how much longer than the bridge it may take to find
	// an address, and to follow a MAC.
	address, move time.Duration
	// spared is the number of a poller's queries that need not reach everyone.
	spared int
	// jitter is how long a frame may be under way.
	jitter time.Duration
}

// promised is what rbridge promises.
var promised = tolerance{
	memory: 2 * time.Second, address: 3 * time.Second, move: 500 * time.Millisecond, spared: 2, jitter: 2 * tick,
}

// A verdict is the outcome of comparing a world with the bridge.
type verdict struct {
	faults []string
	// matched counts the frames that came as on the bridge, and excused those
	// that were missing or outdated within the tolerance.
	matched, excused int
	// slowest is the longest that an answer or a ping took over the bridge's.
	slowest time.Duration
}

func (v *verdict) add(o verdict) {
	v.faults = append(v.faults, o.faults...)
	v.matched, v.excused, v.slowest = v.matched+o.matched, v.excused+o.excused, max(v.slowest, o.slowest)
}

func (v verdict) summary() string {
	return fmt.Sprintf("%d faults; %d frames as on the bridge, at most %v later; %d differences within the tolerance",
		len(v.faults), v.matched, v.slowest.Round(ms), v.excused)
}

func (v verdict) String() string {
	const most = 8
	return strings.Join(v.faults[:min(most, len(v.faults))], "\n") + "\n" + v.summary()
}

// A comparison holds a subject to the bridge. The subject may do better, such
// as by finding a station that the bridge has lost.
type comparison struct {
	bridge, subject *record
	tolerance
	verdict verdict
}

func compare(bridge, subject *record, t tolerance) verdict {
	c := &comparison{bridge: bridge, subject: subject, tolerance: t}
	c.nothingFalse()
	c.nothingTwice()
	for i, s := range subject.steps {
		switch s.does {
		case announces, shouts:
			c.allHear(i)
		case asks:
			c.allHear(i)
			c.answersCome(i)
		case probes, checks:
			c.answersCome(i)
		case reaches, pings:
			c.repliesCome(i)
		}
	}
	return c.verdict
}

func (c *comparison) fault(at time.Duration, format string, args ...any) {
	c.verdict.faults = append(c.verdict.faults, fmt.Sprintf("%8.2fs on %s, ", at.Seconds(), c.subject.world)+fmt.Sprintf(format, args...))
}

// missing notes that something which came on the bridge for a cue didn't come.
func (c *comparison) missing(step, round int, want sighting, excused bool) {
	if excused {
		c.verdict.excused++
		return
	}
	c.fault(c.subject.done[step][round], "%v misses %q, which comes on %s", want.who, want.packet, c.bridge.world)
}

// came notes that it did.
func (c *comparison) came(step, round int, want, got sighting) {
	c.verdict.matched++
	c.verdict.slowest = max(c.verdict.slowest, (got.at-c.subject.done[step][round])-(want.at-c.bridge.done[step][round]))
}

func (s sighting) isForMe(k kind) bool { return !s.out && s.kind == k && s.dst == s.who.mac() }

// nothingFalse wants each answer to be one that the bridge would have carried,
// at most memory ago.
func (c *comparison) nothingFalse() {
	for _, a := range c.subject.find(0, never, func(s sighting) bool { return s.isForMe(answer) }) {
		isTrue := func(at time.Duration) bool { return c.subject.isTrue(a, at) }
		switch {
		case isTrue(a.at):
		case c.subject.ever(a.at-c.memory-c.jitter, a.at, isTrue):
			c.verdict.excused++
		default:
			c.fault(a.at, "%v gets the stale or false answer %q", a.who, a.packet)
		}
	}
}

// nothingTwice wants no more answers from a station than there were queries,
// and no second copy of an echo. An answer from outdated memory allows one more:
// the owner may have moved to where it hears the query itself, and a new owner
// must repeat itself if Linux still holds on to the first MAC. A querier that has
// just moved also gets the true replies to its former switch's check of an answer.
func (c *comparison) nothingTwice() {
	type question struct {
		who    station
		target netip.Addr
	}
	asked, came := map[question]int{}, map[sighting]int{}
	for _, s := range c.subject.seen {
		allowed, same := 1, sighting{who: s.who, packet: s.packet}
		switch {
		case s.out && s.kind == query:
			asked[question{s.who, s.target}]++
			continue
		case s.isForMe(answer):
			if owner, _ := stationOf(s.names()); !c.subject.isTrue(s, s.at) || c.hasJustMoved(owner, s.at) {
				asked[question{s.who, s.target}]++
			}
			allowed, same.packet = asked[question{s.who, s.target}], packet{owner: s.names(), target: s.target}
			if c.hasJustMoved(s.who, s.at) {
				allowed += 2
			}
		case !s.isForMe(echo) && !s.isForMe(echoReply):
			continue
		}
		if came[same]++; came[same] > allowed {
			came[same]--
			c.fault(s.at, "%v gets %q once too often", s.who, s.packet)
		}
	}
}

// onBridge returns what came of one round of a step. A bridge holds no frame
// back, so that is before the next round.
func (c *comparison) onBridge(step, round int, match func(sighting) bool) []sighting {
	sent := c.bridge.done[step][round]
	return c.bridge.find(sent, sent+min(c.jitter, 100*time.Millisecond), match)
}

// allHear wants a step's broadcasts to reach all whom they reach on the bridge.
func (c *comparison) allHear(step int) {
	s := c.subject.steps[step]
	broadcast := decode(s.frame())
	for _, hearer := range c.subject.stations() {
		hears := func(got sighting) bool { return got.who == hearer && !got.out && got.packet == broadcast }
		var used time.Duration
		for round, sent := range c.subject.done[step] {
			want := c.onBridge(step, round, hears)
			if len(want) == 0 || c.isSpared(step, round) {
				continue
			}
			excused := c.isReplugged(s.who, sent, sent) || c.isReplugged(hearer, sent, sent)
			got := c.subject.find(max(sent, used), sent+c.move, hears)
			if len(got) == 0 {
				c.missing(step, round, want[0], excused)
				continue
			}
			c.came(step, round, want[0], got[0])
			if !excused {
				used = got[0].at + 1
			}
		}
	}
}

// answersCome wants some answer to each query that has one on the bridge. Unless
// the query is spared, it wants each that the bridge carries, and at once.
func (c *comparison) answersCome(step int) {
	s := c.subject.steps[step]
	answers := func(a sighting) bool {
		if s.does == probes && s.ip.Is6() { // RFC 4861 §7.2.4
			return a.who == s.who && !a.out && a.kind == answer && a.target == s.ip && a.to == allNodes
		}
		return a.who == s.who && a.isForMe(answer) && a.target == s.ip && a.to == decode(s.frame()).from
	}
	for round, sent := range c.subject.done[step] {
		for _, want := range c.onBridge(step, round, answers) {
			owner, _ := stationOf(want.names())
			spared, due := c.isSpared(step, round), sent+c.move
			if spared {
				due = sent + c.address
			}
			got := c.subject.find(sent, due, func(a sighting) bool { return answers(a) && (spared || a.names() == want.names()) })
			if len(got) == 0 {
				c.missing(step, round, want, c.isChanging(s.ip, sent, due) || c.isLost(s.who, sent, due) ||
					c.isReplugged(owner, sent, due) || s.does == checks && c.isLost(owner, sent, due))
				continue
			}
			c.came(step, round, want, got[0])
			// A proxy clears Override (RFC 4861 §7.2.8). nothingFalse checks Router.
			if f := got[0].flags; f&solicited != want.flags&solicited || f&override > want.flags&override {
				c.fault(got[0].at, "%v gets %q, and on %s %q", s.who, got[0].packet, c.bridge.world, want.packet)
			}
		}
	}
}

// repliesCome wants a reply to each ping that has one on the bridge.
func (c *comparison) repliesCome(step int) {
	s := c.subject.steps[step]
	for round, sent := range c.subject.done[step] {
		belongs := func(e sighting) bool {
			return (e.kind == echo || e.kind == echoReply) && e.step == step && e.round == round && (e.out || e.dst == e.who.mac())
		}
		isReply := func(e sighting) bool { return belongs(e) && e.who == s.who && e.isForMe(echoReply) }
		want := c.bridge.find(c.bridge.done[step][round], never, isReply)
		if len(want) == 0 {
			continue
		}
		needed := want[0].at - c.bridge.done[step][round]
		due := sent + needed + c.address
		if got := c.subject.find(sent, due, isReply); len(got) > 0 {
			c.came(step, round, want[0], got[0])
			continue
		}
		// A ping that was last seen leaving a station was lost then. Any other
		// was waiting for an address.
		way := c.subject.find(sent, due, belongs)
		if len(way) > 0 && way[len(way)-1].out {
			due = max(way[len(way)-1].at, sent+needed)
		}
		owner, _ := stationOf(want[0].src)
		wentElsewhere := len(way) > 0 && way[0].dst != want[0].src
		c.missing(step, round, want[0], c.isChanging(s.ip, sent, due) || c.isLost(s.who, sent, due) || c.isLost(owner, sent, due) ||
			wentElsewhere && c.choseByChance(way[0]))
	}
}
