package doctor

import (
	"fmt"
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
)

// fullness grades a use of nine tenths or more.
func fullness(used, limit int) (severity Severity, word string, matters bool) {
	if used >= limit {
		return Fault, "full", limit > 0
	}
	return Note, "nearly full", 10*used >= 9*limit
}

func checkTables(s *Symptoms) (found []Finding) {
	for _, u := range s.health.Tables {
		severity, word, matters := fullness(u.Used, u.Limit)
		if !matters {
			continue
		}
		f := Finding{severity, "table " + u.Key, fmt.Sprintf("%s: %d of %d", word, u.Used, u.Limit), fmt.Sprintf("Raise limits.%s, and reload.", u.Key)}
		if u.Share != "" {
			f.Subject += ", for " + u.Share
			f.Advice = "If so many addresses are real: " + f.Advice + " If a guest makes them up, give its port guard=on."
		}
		found = append(found, f)
	}
	// A table has further shares, and an older switch reports none.
	for _, t := range []struct{ counter, key string }{{"macs_over_limit", "macs"}, {"proxy_ignored_binding_limit", "bindings"}} {
		explained := slices.ContainsFunc(s.health.Tables, func(u vswitch.Usage) bool {
			return u.Used >= u.Limit && (u.Key == t.key || u.Key == t.key+"-per-port")
		})
		if n := s.counters[t.counter]; n > 0 && !explained {
			f := Finding{Note, "table " + t.key, fmt.Sprintf("it has been full (%s is %d)", t.counter, n),
				fmt.Sprintf("Raise limits.%[1]s or limits.%[1]s-per-port, and reload.", t.key)}
			if s.grew(t.counter) > 0 {
				f.Severity, f.Problem = Fault, fmt.Sprintf("full (%s is growing)", t.counter)
			}
			found = append(found, f)
		}
	}
	if slices.ContainsFunc(s.lsdb, func(l isis.LSP) bool { return l.Own && l.Overload }) {
		found = append(found, Finding{Fault, "table lsps", "full: the switch is overloaded, and carries no transit traffic",
			"Raise limits.lsps, and restart the switch."})
	}
	return found
}

func checkProcess(s *Symptoms) (found []Finding) {
	if s.unchecked != nil {
		found = append(found, Finding{Note, "switch", "its tables, descriptors and stored files weren't checked: " + s.unchecked.Error(),
			"If it runs an older rbridge, restart it with this one."})
	}
	r := s.resources
	if severity, word, matters := fullness(r.Descriptors, r.DescriptorLimit-r.DescriptorMargin); matters {
		found = append(found, Finding{severity, "file descriptors",
			fmt.Sprintf("%s: %d of %d are open, and the last %d are kept from ports", word, r.Descriptors, r.DescriptorLimit, r.DescriptorMargin),
			"Delete ports, or raise the limit: `ulimit -n`, or LimitNOFILE= in the unit."})
	}
	if s.health.Unsaved != "" {
		found = append(found, Finding{Fault, "stored files", "behind: " + s.health.Unsaved,
			"Free the disk, or make it writable. The switch then catches up by itself."})
	}
	if s.health.Refusal != "" && s.health.Unsaved == "" {
		found = append(found, Finding{Note, "stored files", "the last port to be added was refused: " + s.health.Refusal,
			"Unless that is mended, free the disk or make it writable. Then add the port again."})
	}
	if s.reload.Error != "" {
		found = append(found, Finding{Fault, "config", fmt.Sprintf("the reload at %s was refused: %s", s.reload.Time.Local().Format(time.DateTime), s.reload.Error),
			"The switch runs on its earlier settings. Mend the cause, and run `rbridge reload`."})
	}
	return found
}
