// Package campussim joins state machines that talk in TRILL data frames, for
// tests. It stands in for IS-IS and the data plane, in simulated time, and can
// lose and reorder frames.
package campussim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// Frame is a frame for the control plane of other switches.
type Frame struct {
	From ether.Nickname
	// To is zero in a multi-destination frame.
	To      ether.Nickname
	Label   ether.Label
	Type    ether.Type
	Payload []byte
}

// Machine is what runs on a switch.
type Machine interface {
	SetTable(table *trill.Table, now time.Time)
	Receive(f Frame, now time.Time)
	Advance(now time.Time) (frames []Frame, next time.Time)
}

// Switch is one member of a campus. Call [Campus.Route] after changing it.
type Switch struct {
	trill.Route
	Nickname ether.Nickname
	Machine  Machine
	// Cut keeps the switch from all others.
	Cut bool

	next time.Time
}

// Campus is a set of switches that all reach each other.
type Campus struct {
	Now      time.Time
	Switches []*Switch
	// Sent has each frame once, also if it was lost.
	Sent []Frame
	// Lose, if set, says whether a frame fails to reach one switch.
	Lose func(f Frame, at *Switch) bool
	// Jitter is the most that is added to a frame's millisecond on the way.
	Jitter time.Duration
	Rand   *rand.Rand

	flights []flight // In order of arrival.
}

type flight struct {
	Frame
	to  *Switch
	due time.Time
}

// New returns an empty campus.
func New(seed uint64) *Campus {
	return &Campus{Now: time.Unix(1e9, 0), Rand: rand.New(rand.NewPCG(seed, 0))}
}

// Add returns a new switch. Its nickname, and the last octet of its system ID,
// count from one.
func (c *Campus) Add(name string) *Switch {
	n := len(c.Switches) + 1
	s := &Switch{Route: trill.Route{Name: name, System: trill.SystemID{2, 0, 0, 0, 0, byte(n)}}, Nickname: ether.Nickname(n)}
	c.Switches = append(c.Switches, s)
	return s
}

// Route gives a new table to the switches named, or else to all.
func (c *Campus) Route(only ...*Switch) {
	if len(only) == 0 {
		only = c.Switches
	}
	for _, s := range only {
		table := &trill.Table{Self: s.Nickname, Routes: map[ether.Nickname]*trill.Route{}}
		for _, o := range c.Switches {
			if route := o.Route; reaches(s, o) {
				table.Routes[o.Nickname] = &route
			}
		}
		s.Machine.SetTable(table, c.Now)
	}
}

func reaches(a, b *Switch) bool { return a != b && !a.Cut && !b.Cut }

// Run lets time pass.
func (c *Campus) Run(d time.Duration) {
	end := c.Now.Add(d)
	for _, s := range c.Switches {
		c.advance(s)
	}
	for {
		due, first := end.Add(1), (*Switch)(nil)
		for _, s := range c.Switches {
			if !s.next.IsZero() && s.next.Before(due) {
				due, first = s.next, s
			}
		}
		switch {
		case len(c.flights) > 0 && c.flights[0].due.Before(due):
			f := c.flights[0]
			c.flights, c.Now = c.flights[1:], f.due
			f.to.Machine.Receive(f.Frame, c.Now)
			c.advance(f.to)
		case first != nil:
			c.Now = due
			c.advance(first)
		default:
			c.Now = end
			return
		}
	}
}

func (c *Campus) advance(s *Switch) {
	var frames []Frame
	frames, s.next = s.Machine.Advance(c.Now)
	for _, f := range frames {
		f.From = s.Nickname
		c.Sent = append(c.Sent, f)
		for _, to := range c.Switches {
			if !reaches(s, to) || f.To != 0 && f.To != to.Nickname || c.Lose != nil && c.Lose(f, to) {
				continue
			}
			due := c.Now.Add(time.Millisecond + time.Duration(c.Rand.Int64N(int64(c.Jitter)+1)))
			i, _ := slices.BinarySearchFunc(c.flights, due.Add(1), func(f flight, t time.Time) int { return f.due.Compare(t) })
			c.flights = slices.Insert(c.flights, i, flight{f, to, due})
		}
	}
}

// LoseShare has each copy of a frame lost with the given probability.
func (c *Campus) LoseShare(p float64) {
	c.Lose = func(Frame, *Switch) bool { return c.Rand.Float64() < p }
}
