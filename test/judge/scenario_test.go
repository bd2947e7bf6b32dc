package judge

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// A station is a guest with one MAC, and one address of each family that it
// never gives up.
type station int

func (s station) String() string  { return string(rune('A' + s)) }
func (s station) mac() ether.MAC  { return ether.MAC{2, 0xaa, 0, 0, 0, byte(s + 1)} }
func (s station) ip4() netip.Addr { return address(false, int(s+1)) }
func (s station) ip6() netip.Addr { return address(true, int(s+1)) }

// ipFor returns the station's address in the family of another.
func (s station) ipFor(other netip.Addr) netip.Addr { return address(other.Is6(), int(s+1)) }

// stationOf undoes [station.mac].
func stationOf(mac ether.MAC) (station, bool) {
	s := station(mac[5]) - 1
	return s, s >= 0 && s.mac() == mac
}

func address(v6 bool, host int) netip.Addr {
	if v6 {
		return netip.MustParseAddr(fmt.Sprintf("fd00::%d", host))
	}
	return netip.AddrFrom4([4]byte{10, 0, 0, byte(host)})
}

// service returns one of the addresses that pass from station to station.
func service(v6 bool, n int) netip.Addr { return address(v6, 100+n) }

// A port is a switch's port with a hub on it, so its link stays up while
// stations come and go. Both numbers start at 1.
type port struct{ sw, n int }

const portsPerSwitch = 3

var nowhere port

func (p port) String() string {
	if p == nowhere {
		return "nowhere"
	}
	return fmt.Sprintf("s%dp%d", p.sw, p.n)
}

// A verb is what a step does. [step.String] tells what each means.
type verb int

const (
	takes verb = iota
	drops
	moves
	routes
	link

	announces
	shouts
	whispers

	asks
	probes
	checks
	reaches
	pings
)

// A step is one line of a scenario. Its verb decides which fields count.
type step struct {
	at   time.Duration
	who  station
	does verb
	ip   netip.Addr
	// as is the sender's address in a query, if that isn't the station's own.
	as   netip.Addr
	to   station
	port port
	// on is the Router flag, or whether a link is up.
	on bool
	// A step is done once, or else so many times at this interval.
	times int
	every time.Duration
}

func (s step) count() int { return max(s.times, 1) }

func (s step) last() time.Duration { return s.at + time.Duration(s.count()-1)*s.every }

func (s step) String() string {
	text := fmt.Sprint(s.who, " ", s.deed())
	if s.does == link {
		text = fmt.Sprint("the link of ", s.port, " goes ", map[bool]string{true: "up", false: "down"}[s.on])
	}
	if s.as.IsValid() {
		text += fmt.Sprint(" as ", s.as)
	}
	if s.times > 1 {
		text += fmt.Sprintf(", %d times, every %v", s.times, s.every)
	}
	return text
}

func (s step) deed() string {
	role := map[bool]string{true: "a router", false: "a host"}[s.on]
	switch s.does {
	case takes:
		return fmt.Sprint("takes ", s.ip)
	case drops:
		return fmt.Sprint("drops ", s.ip)
	case moves:
		return fmt.Sprint("moves to ", s.port)
	case routes:
		return "becomes " + role
	case announces:
		if s.ip.Is6() {
			return fmt.Sprint("announces ", s.ip, " as ", role)
		}
		return fmt.Sprint("announces ", s.ip)
	case shouts:
		return "broadcasts a RARP"
	case whispers:
		return fmt.Sprint("sends a frame to ", s.to)
	case asks:
		return fmt.Sprint("asks everyone for ", s.ip)
	case probes:
		return fmt.Sprint("probes for a duplicate of ", s.ip)
	case checks:
		return fmt.Sprint("asks ", s.to, " alone for ", s.ip)
	case reaches:
		return fmt.Sprint("forgets ", s.ip, " and pings it")
	default:
		return fmt.Sprint("pings ", s.ip)
	}
}

// A scenario is a network, and what its stations do. Any step may be left out,
// and what remains is a scenario too.
type scenario struct {
	name     string
	switches int
	// ring joins the ends of rbridge's line. Bridges always form a full mesh.
	ring bool
	// endnode makes the last in a line a Smart Endnode.
	endnode bool
	// places has the port where each station starts, without having said a word.
	places []port
	// private is a port whose stations don't hear each other, like private macvlans.
	private port
	// relays answer every ARP query, and route: Linux's proxy_arp_pvlan.
	relays []station
	steps  []step
}

func (sc scenario) ports() (all []port) {
	for i := range sc.switches * portsPerSwitch {
		all = append(all, port{1 + i/portsPerSwitch, 1 + i%portsPerSwitch})
	}
	return all
}

func (sc scenario) stations() (all []station) {
	for i := range sc.places {
		all = append(all, station(i))
	}
	return all
}

func (sc scenario) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s: %d switches in a %s", sc.name, sc.switches, map[bool]string{true: "ring", false: "line"}[sc.ring])
	if sc.endnode {
		b.WriteString(", of which the last is an endnode")
	}
	b.WriteString("\n")
	for _, s := range sc.stations() {
		fmt.Fprintf(&b, "%9v is %v and %v, at %v", s, s.ip4(), s.ip6(), sc.places[s])
		if sc.private != nowhere && sc.places[s] == sc.private {
			b.WriteString(", which is private")
		}
		if slices.Contains(sc.relays, s) {
			b.WriteString(", and relays")
		}
		b.WriteString("\n")
	}
	for _, c := range sc.cues() {
		if c.round == 0 {
			fmt.Fprintf(&b, "%8.2fs %v\n", c.at.Seconds(), sc.steps[c.step])
		}
	}
	return b.String()
}

// A cue is one round of a step.
type cue struct {
	at          time.Duration
	step, round int
}

func (sc scenario) cues() (all []cue) {
	for i, s := range sc.steps {
		for round := range s.count() {
			all = append(all, cue{s.at + time.Duration(round)*s.every, i, round})
		}
	}
	slices.SortStableFunc(all, func(a, b cue) int { return cmp.Compare(a.at, b.at) })
	return all
}

// shrink leaves out each step without which the scenario still fails.
func (sc scenario) shrink(fails func(scenario) bool) scenario {
	for before := 0; before != len(sc.steps); {
		before = len(sc.steps)
		for i := before - 1; i >= 0; i-- {
			shorter := sc
			shorter.steps = slices.Delete(slices.Clone(sc.steps), i, i+1)
			if fails(shorter) {
				sc = shorter
			}
		}
	}
	return sc
}
