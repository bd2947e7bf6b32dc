package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
)

// Trace prints the way from one station to another.
func Trace(w io.Writer, t vswitch.Trace) error { return trace(w, t, "not known") }

// EndnodeTrace is [Trace] for an endnode, which has no paths even when all is well.
func EndnodeTrace(w io.Writer, t vswitch.Trace) error {
	if to := t.Destination.Entry; to != nil && to.Nickname == 0 {
		return trace(w, t, "to a port of this endnode")
	}
	return trace(w, t, "by the edge; an endnode keeps no map of the campus, so trace there for the rest")
}

// trace prints noPath for a destination that is in the table, but has no path.
func trace(w io.Writer, t vswitch.Trace, noPath string) error {
	var text strings.Builder
	line := func(heading, format string, args ...any) {
		fmt.Fprintf(&text, "%-12s %s\n", heading, printable.String(fmt.Sprintf(format, args...)))
	}
	end := func(heading string, e vswitch.TraceEnd) {
		line(heading, "%v", e.Address)
		for _, b := range e.Bindings {
			line("  binding", "%s, source %v, confidence %d, age %s",
				vswitch.Claimant{MAC: b.MAC, Where: b.Where}, b.Source, b.Confidence, seconds(b.Age))
		}
		if e.IP.IsValid() && len(e.Bindings) == 0 {
			line("  binding", "none")
		}
		if e.Entry == nil {
			line("  table", "no entry")
		} else {
			line("  table", "%v at %v, source %s, age %s", e.Entry.MAC, e.Entry.Where, e.Entry.Source, seconds(e.Entry.Age))
		}
	}
	line("label", "%v", t.Label)
	end("source", t.Source)
	end("destination", t.Destination)
	if t.Proxy != nil {
		line("proxy", "%s: %s", queryAction(t.Proxy.Action, t.Proxy.Held), t.Proxy.Reason)
	}
	for _, path := range t.Paths {
		var hops []string
		for _, hop := range path {
			hops = append(hops, hop.String())
		}
		line("path", "%s", strings.Join(hops, " > "))
	}
	if t.Destination.Entry == nil {
		noPath = "not known, since the destination is not in the table"
	}
	if len(t.Paths) == 0 {
		line("path", "%s", noPath)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// queryAction words what becomes of a broadcast query: forwarded, it floods.
func queryAction(a proxy.Action, held bool) string {
	switch {
	case held:
		return "hold"
	case a == proxy.Forward:
		return "flood"
	}
	return a.String()
}
