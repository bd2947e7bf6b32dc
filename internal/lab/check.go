package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/internal/text/plural"
)

const (
	answerLimit  = 10 * time.Second       // For a ping that should be answered.
	silenceLimit = 600 * time.Millisecond // For one that should not.
	maxRows      = 24                     // Of a table; failures come first.
)

// checker is one run of the checks.
type checker struct {
	*Lab
	w              io.Writer
	passed, failed int
}

// Check measures the lab and prints the results. It fails if a check does.
func (l *Lab) Check(ctx context.Context, w io.Writer) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := &checker{Lab: l, w: w}
	for _, check := range []func(context.Context) error{c.adjacencies, c.reach, c.isolation, c.duplicates} {
		err := check(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			return err
		}
	}
	if c.failed > 0 {
		return fmt.Errorf("%d of %d checks failed", c.failed, c.passed+c.failed)
	}
	fmt.Fprintf(w, "\n%s passed.\n", plural.Count(c.passed, "check", "checks"))
	return nil
}

func (c *checker) verdict(ok bool, format string, args ...any) {
	word, tally := "ok", &c.passed
	if !ok {
		word, tally = "FAILED", &c.failed
	}
	*tally++
	fmt.Fprintf(c.w, word+": "+format+"\n", args...)
}

// table prints the first rows, after an empty line.
func table[T any](w io.Writer, headings string, items []T, row func(T) []string) error {
	fmt.Fprintln(w)
	err := render.Table(w, headings, items[:min(len(items), maxRows)], row)
	if len(items) > maxRows {
		fmt.Fprintf(w, "and %d more\n", len(items)-maxRows)
	}
	return err
}

func (c *checker) adjacencies(context.Context) error {
	switches, up, want := c.allNodes()[:len(c.nodes)], 0, 0
	for _, n := range switches {
		up, want = up+len(n.adjacent()), want+len(c.peers(n.name))
	}
	err := table(c.w, "SWITCH NICKNAME ADJACENT", switches, func(n *node) []string {
		var names []string
		for _, a := range n.adjacent() {
			names = append(names, a.Name)
		}
		slices.Sort(names)
		return []string{string(n.name), n.Status().Nickname.String(), strings.Join(names, " ")}
	})
	c.verdict(up == want, "%d of %d adjacencies are up", up, want)
	return err
}

func (c *checker) isolation(ctx context.Context) error {
	probes := c.foreign()
	if len(probes) == 0 {
		return nil
	}
	ping(ctx, probes, within(silenceLimit))
	silent := slices.DeleteFunc(slices.Clone(probes), func(p *probe) bool { return !errors.Is(p.err, guest.ErrNoAnswer) })
	err := table(c.w, "FROM IN TO IN ADDRESS RESULT", probes, func(p *probe) []string {
		return []string{string(p.from.Name), p.from.Label.String(), string(p.to.Name), p.to.Label.String(), p.addr.String(), p.result()}
	})
	c.verdict(len(silent) == len(probes), "%d of %d pings into another label got no answer", len(silent), len(probes))
	return err
}
