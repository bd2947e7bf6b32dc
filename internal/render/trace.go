package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/vswitch"
)

// Trace prints the way from one station to another.
func Trace(w io.Writer, t vswitch.Trace) error {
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
		line("proxy", "%v: %s", t.Proxy.Action, t.Proxy.Reason)
	}
	for _, path := range t.Paths {
		var hops []string
		for _, hop := range path {
			hops = append(hops, hop.String())
		}
		line("path", "%s", strings.Join(hops, " > "))
	}
	if len(t.Paths) == 0 {
		line("path", "not known%s", when(t.Destination.Entry == nil, ", since the destination is not in the table"))
	}
	_, err := io.WriteString(w, text.String())
	return err
}
