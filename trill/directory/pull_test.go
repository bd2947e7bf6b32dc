package directory

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/internal/campussim"
)

var (
	pull    = Service{Pull: true}
	pulling = Status{Pull: true}
)

// pullCampus has rb0 serve.
func pullCampus(t testing.TB, records ...Record) (*campus, []*node) {
	c, rb := newCampus(t, 3)
	rb[0].serve(pull, records...)
	c.Run(time.Second)
	c.mustHaveStatus(pulling, rb...)
	return c, rb
}

func (n *node) ask(addresses ...Address) {
	for _, a := range addresses {
		n.in.Lookup(a, n.c.Now)
	}
	n.c.Run(10 * time.Millisecond)
}

func TestPullByIPAndMAC(t *testing.T) {
	a, b, stranger := host(1, "rb2"), host(2, "rb0"), host(3, "rb0")
	c, rb := pullCampus(t, a, b)
	for _, n := range rb { // The server and the owner's switch too.
		n.ask(byIP(a), byIP(stranger))
		n.mustHavePulled(a)
		n.mustLack(stranger)
	}
	if rb[1].ask(byMAC(b)); rb[1].places[b.MAC] != rb[0].Nickname {
		t.Errorf("places are %v", rb[1].places)
	}

	c.Sent = nil
	if rb[1].ask(byIP(a), byIP(stranger), byMAC(b)); len(c.Sent) != 0 {
		t.Errorf("cached answers took %d messages", len(c.Sent))
	}
	if got := rb[1].pulled[a.IP].Lifetime; got >= DefaultLifetime || got < DefaultLifetime-time.Second {
		t.Errorf("an answer from the cache has the lifetime %v", got)
	}
	if c.Run(DefaultLifetime); len(rb[1].places) != 0 || rb[1].in.cacheAge.Len() != 0 {
		t.Errorf("%v outlived the lifetime", rb[1].places)
	}
}

func TestUpdates(t *testing.T) {
	for name, cfg := range map[string]Config{"tracked": {}, "untracked": {Tracked: 1}} {
		t.Run(name, func(t *testing.T) {
			moved, deleted, added, kept := host(1, "rb2"), host(2, "rb2"), host(3, "rb2"), host(4, "rb2")
			c, rb := newCampus(t, 3)
			rb[0].restart(cfg, esadi.Config{})
			rb[0].serve(pull, moved, deleted, kept)
			c.Run(time.Second)
			all := []Address{byIP(moved), byMAC(moved), byIP(deleted), byIP(added), byIP(kept)}
			rb[1].ask(all...)

			moved.Switch = "rb0"
			rb[0].serve(pull, moved, added, kept)
			c.Run(prompt)
			if cfg.Tracked != 0 {
				rb[0].mustCount("answers_untracked")
				if len(rb[1].pulled)+len(rb[1].places) != 0 {
					t.Fatalf("a flush left %v and %v", rb[1].pulled, rb[1].places)
				}
				c.Run(prompt)
				rb[1].ask(all...)
			} else if n := rb[2].in.Counters()["updates_received"]; n != 0 {
				t.Errorf("a switch that asked nothing got %d updates", n)
			}
			rb[1].mustHavePulled(moved)
			rb[1].mustHavePulled(added)
			rb[1].mustHavePulled(kept)
			rb[1].mustLack(deleted)
		})
	}
}

func TestPulledAnswerFollowsANickname(t *testing.T) {
	a := host(1, "rb2")
	c, rb := pullCampus(t, a)
	rb[1].ask(byIP(a))
	rb[2].Nickname = 0x7777
	c.Route()
	c.Run(prompt)
	rb[1].mustHavePulled(a)
}

func TestQueriesAndUpdatesAreSentAgain(t *testing.T) {
	a := host(1, "rb2")
	c, rb := pullCampus(t, a)
	loseThree := func(kind messageType) {
		left := retries
		c.Lose = func(f campussim.Frame, _ *campussim.Switch) bool {
			if f.Type == ether.TypeChannel && messageType(f.Payload[0]) == kind {
				left--
				return left >= 0
			}
			return false
		}
	}
	loseThree(typeResponse)
	rb[1].ask(byIP(a))
	c.Run(2 * prompt)
	rb[1].mustHavePulled(a)

	loseThree(typeUpdate)
	a.Switch = "rb0"
	rb[0].serve(pull, a)
	c.Run(2 * prompt)
	rb[1].mustHavePulled(a)
}

func TestPullCompleteness(t *testing.T) {
	c, rb := pullCampus(t, host(1, "rb0"))
	for _, complete := range []bool{true, false} {
		rb[0].serve(Service{Pull: true, Complete: complete}, host(1, "rb0"))
		c.Run(prompt)
		c.mustHaveStatus(Status{Pull: true, Complete: complete}, rb...)
	}
}

func TestUnreachableServerTakesItsAnswers(t *testing.T) {
	a := host(1, "rb2")
	c, rb := pullCampus(t, a)
	rb[1].ask(byIP(a), byIP(host(2, "")))
	rb[0].Cut = true
	c.Route()
	c.Run(0)
	if c.mustHaveStatus(Status{}, rb[1]); len(rb[1].pulled)+len(rb[1].places) != 0 {
		t.Errorf("%v and %v are left", rb[1].pulled, rb[1].places)
	}
}

func TestSilentServer(t *testing.T) {
	a := host(1, "rb2")
	c, rb := pullCampus(t, a)
	c.LoseShare(1)
	rb[1].ask(byIP(a))
	c.Run(2 * prompt)
	c.mustHaveStatus(Status{}, rb[1])
	rb[1].mustCount("queries_unanswered")
	c.Run(probeInterval) // One that asks nothing finds out too.
	c.mustHaveStatus(Status{}, rb[2])

	c.Lose = func(f campussim.Frame, _ *campussim.Switch) bool { return f.From == rb[0].Nickname }
	rb[2].serve(pull, a)
	c.Run(2 * maxFailureWait)
	rb[1].ask(byIP(a))
	rb[1].mustHavePulled(a)
}

func TestRestartedServerFlushesItsClients(t *testing.T) {
	a := host(1, "rb2")
	c, rb := pullCampus(t, a)
	rb[1].ask(byIP(a))
	rb[0].Cut = true
	rb[0].restart(Config{}, esadi.Config{})
	rb[0].Cut = false
	rb[0].serve(pull, host(2, "rb2"))
	if c.Run(prompt); len(rb[1].pulled) != 0 {
		t.Errorf("%v is left", rb[1].pulled)
	}
}

func TestClientLimits(t *testing.T) {
	records := hosts(maxLookups+1, 1)
	c, rb := pullCampus(t, records...)
	rb[1].restart(Config{Cached: 100}, esadi.Config{})
	c.Run(prompt)
	for _, r := range records {
		rb[1].in.Lookup(byIP(r), c.Now)
	}
	c.Run(5 * time.Second)
	rb[1].mustCount("drop_lookup_limit")
	rb[1].mustCount("cache_evictions")
	if c.mustHaveStatus(pulling, rb[1]); len(rb[1].pulled) != 100 || len(rb[1].places) != 100 {
		t.Errorf("%d answers and %d places are kept", len(rb[1].pulled), len(rb[1].places))
	}
}

func TestEndnodePullsThroughItsEdge(t *testing.T) {
	for name, edge := range map[string]int{"the server": 0, "another switch": 1} {
		t.Run(name, func(t *testing.T) {
			a, b := host(1, "rb2"), host(2, "rb2")
			c, rb := pullCampus(t, a)
			e := rb[edge].attachEndnode()
			rb[0].serve(Service{Pull: true, Complete: true}, a)
			c.Run(2 * prompt)
			e.in.Lookup(byMAC(a), c.Now)
			e.in.Lookup(byMAC(b), c.Now)
			if c.Run(prompt); len(e.places) != 1 || e.places[a.MAC] != rb[2].Nickname || !e.status.Complete {
				t.Fatalf("the endnode has %v and %+v", e.places, e.status)
			}
			if len(rb[edge].places) != 0 {
				t.Errorf("the edge learned %v", rb[edge].places)
			}

			rb[0].serve(pull, b)
			if c.Run(prompt); len(e.places) != 1 || e.places[b.MAC] != rb[2].Nickname || e.status != pulling {
				t.Fatalf("after an update the endnode has %v and %+v", e.places, e.status)
			}
			rb[0].serve(Service{})
			if c.Run(prompt); len(e.places) != 0 || e.status != (Status{}) {
				t.Fatalf("without a server the endnode has %v and %+v", e.places, e.status)
			}
		})
	}
}
