package directory

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/esadi"
)

// pushedLabel is the client's side of one label's push directories.
type pushedLabel struct {
	servers []esadi.Server // The others.
	entries int
}

func (in *Instance) takePushed(pushed esadi.Pushed, now time.Time) {
	for _, c := range pushed.Changes {
		if p := in.pushedLabel(c.Label); c.Withdrawn {
			p.entries--
		} else {
			p.entries++
		}
		in.importPushed(c)
	}
	for label, servers := range pushed.Servers {
		in.pushedLabel(label).servers = servers
		if p := in.pushers[label]; p != nil {
			p.review(now)
		}
	}
}

// pushedLabel returns a label's state for a change.
func (in *Instance) pushedLabel(label ether.Label) *pushedLabel {
	if in.pushed[label] == nil {
		in.pushed[label] = &pushedLabel{}
	}
	in.touched[label] = true
	return in.pushed[label]
}

// importPushed remembers under which nicknames an entry was on this switch, so
// that it goes as it came though the nickname has changed meanwhile.
func (in *Instance) importPushed(pushed esadi.Change) {
	a := Address{pushed.IP, pushed.Label, pushed.MAC}
	c := Change{Address: a, Switch: pushed.Switch, Confidence: pushed.Confidence}
	switch i := slices.Index(in.here[a], c.Switch); {
	case !pushed.Withdrawn && c.Switch == in.table.Self:
		in.here[a], c.Switch = append(in.here[a], c.Switch), 0
		if len(in.here[a]) > 1 {
			return
		}
	case !pushed.Withdrawn, i < 0:
	case len(in.here[a]) > 1:
		in.here[a] = slices.Delete(in.here[a], i, i+1)
		return
	default:
		delete(in.here, a)
		c.Switch = 0
	}
	if pushed.Withdrawn {
		c.Kind = Unbound
		in.places.release(c)
	} else {
		in.places.claim(c)
	}
	if a.IP.IsValid() {
		in.out.Changes = append(in.out.Changes, c)
	}
}

// pushStatus says Push for as long as any pushed entry is left. It forgets a
// label that has nothing.
func (in *Instance) pushStatus(label ether.Label) Status {
	best := esadi.NoServer
	if p := in.pushers[label]; p != nil {
		best = p.server.Status
	}
	entries := 0
	if p := in.pushed[label]; p != nil {
		for _, s := range p.servers {
			best = max(best, s.Status)
		}
		if entries = p.entries; entries == 0 && len(p.servers) == 0 {
			delete(in.pushed, label)
		}
	}
	return Status{Push: best >= esadi.Active || entries > 0, Complete: best == esadi.Complete}
}
