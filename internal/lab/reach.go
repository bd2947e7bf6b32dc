package lab

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/rbridge/rbridge/internal/text/plural"
)

// round is the ARP and ND queries that a round of pings caused.
type round struct {
	name                       string
	answered, unicast, flooded uint64
	polls                      uint64 // Flooded too, but only because a host kept asking.
}

func (l *Lab) queries() (r round) {
	for _, n := range l.allNodes() {
		counters := n.Counters()
		r.answered += counters["proxy_queries_answered"]
		r.unicast += counters["proxy_queries_unicast"]
		if l.nodes[n.name] != nil { // An endnode's flood goes to its edge, which may yet answer it.
			polls := min(counters["proxy_queries_polling"], counters["proxy_queries_flooded"])
			r.flooded += counters["proxy_queries_flooded"] - polls
			r.polls += polls
		}
	}
	return r
}

// round pings from empty neighbor caches, and returns the failures.
func (c *checker) round(ctx context.Context, name string, probes []*probe) (round, []*probe, error) {
	if err := each(c.hosts, func(h *host) error { return h.guest.FlushNeighbors() }); err != nil {
		return round{}, nil, err
	}
	before := c.queries()
	islands := c.islands()
	ping(ctx, probes, func(p *probe) time.Duration {
		if islands[p.from.at] != islands[p.to.at] {
			return silenceLimit // No wait would help.
		}
		return answerLimit
	})
	after := c.queries()
	failed := slices.DeleteFunc(slices.Clone(probes), func(p *probe) bool { return p.err == nil })
	return round{name, after.answered - before.answered, after.unicast - before.unicast, max(after.flooded, before.flooded) - before.flooded, after.polls - before.polls}, failed, ctx.Err()
}

// reach pings in rounds. The first teaches the switches what they don't yet know,
// so after it no query should flood. A busy machine may need another for that.
func (c *checker) reach(ctx context.Context) error {
	probes := c.neighborly()
	if len(probes) == 0 {
		return nil
	}
	var rounds []round
	var failed []*probe
	for i, name := range []string{"first", "second", "third", "fourth"} {
		r, lost, err := c.round(ctx, name, probes)
		if err != nil {
			return err
		}
		if rounds, failed = append(rounds, r), lost; len(failed) > 0 || i > 0 && (r.flooded == 0 || c.mayFlood()) {
			break
		}
	}
	passed := slices.DeleteFunc(slices.Clone(probes), func(p *probe) bool { return p.err != nil })
	if err := table(c.w, "FROM TO ADDRESS PATH RESULT", slices.Concat(failed, passed), c.probeRow); err != nil {
		return err
	}
	c.verdict(len(failed) == 0, "%d of %d pings were answered", len(passed), len(probes))

	number := func(n uint64) string { return strconv.FormatUint(n, 10) }
	err := table(c.w, "ARP/ND-QUERIES ANSWERED-LOCALLY SENT-TO-OWNER FLOODED", rounds, func(r round) []string {
		return []string{r.name + " round", number(r.answered), number(r.unicast), number(r.flooded)}
	})
	last := rounds[len(rounds)-1]
	if last.polls > 0 {
		fmt.Fprintf(c.w, "Not counted: %s. A host that asks for an address three times within seconds is flooded on purpose.\n",
			plural.Count(int(last.polls), "poll", "polls"))
	}
	if len(failed) == 0 && !c.mayFlood() {
		c.verdict(last.flooded == 0, "%s flooded in the %s round, after the hosts forgot their neighbors",
			plural.Count(int(last.flooded), "query", "queries"), last.name)
	}
	return err
}

// mayFlood is true if the lab sets the proxy's policy, perhaps to flooding.
func (l *Lab) mayFlood() bool {
	return !reflect.ValueOf(l.plan.Settings.Proxy).IsZero() || len(l.plan.Settings.Labels) > 0
}

func (c *checker) probeRow(p *probe) []string {
	return []string{string(p.from.Name), string(p.to.Name), p.addr.String(), c.path(p.from.at, p.to.at), p.result()}
}

func (p *probe) result() string {
	if p.err != nil {
		return p.err.Error()
	}
	return fmt.Sprintf("%.2f ms", p.roundTrip.Seconds()*1000)
}
