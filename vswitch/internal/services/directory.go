package services

import (
	"maps"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// runDirectory sends what is due, takes in what directories say (RFC 8171), and
// returns when to run next.
func (l *Loop) runDirectory(send datapath.Sender, pushed esadi.Pushed, now time.Time) time.Time {
	for a := range l.path.TakeWanted() {
		if a.IP.IsValid() && l.tables.Proxy.PullsAfresh(a.Label) {
			l.directory.Refresh(a.Label, a.IP, now)
		} else {
			l.directory.Lookup(a, now)
		}
	}
	out := l.directory.Advance(pushed, now)
	for _, f := range out.Frames {
		sendPull(send, f)
	}
	for _, c := range out.Changes {
		l.importListing(c, now)
	}
	if len(out.Statuses) > 0 {
		l.setStatuses(out.Statuses, now)
	}
	return out.Next
}

func sendPull(send datapath.Sender, f directory.Frame) {
	h := trill.ChannelHeader{Protocol: trill.ChannelPullDirectory, MultiHop: true}
	switch {
	case f.To.IsLocal():
		send.NativePull(f.To.Port, f.To.MAC, f.Payload)
	case f.To == directory.Peer{}:
		send.ChannelToAll(f.Label, h, f.Payload)
	default:
		send.ChannelTo(f.To.Switch, f.Label, h, f.Payload)
	}
}

func (l *Loop) importListing(c directory.Change, now time.Time) {
	binding := proxy.Binding{
		Label: c.Label, IP: c.IP, MAC: c.MAC, Place: ether.Place{Switch: c.Switch},
		Source: proxy.SourcePush, Confidence: proxy.Confidence(c.Confidence), Lifetime: c.Lifetime,
	}
	if c.Pulled {
		binding.Source = proxy.SourcePull
	}
	switch k := (mactable.Key{Label: c.Label, MAC: c.MAC}); c.Kind {
	case directory.Bound:
		l.tables.Proxy.Import(binding, now) // It counts what it has no room for.
	case directory.Unbound:
		l.tables.Proxy.Withdraw(binding, now)
	case directory.Absent:
		l.tables.Proxy.NotFound(c.Label, c.IP, c.Lifetime, now)
	case directory.Located:
		switches := l.directory.Places(c.Label, c.MAC)
		if len(switches) == 0 { // A later change takes it back.
			switches = append(switches, c.Switch)
		}
		l.path.Locate(k, switches)
	case directory.Unlocated:
		l.path.Unlocate(k, now)
	}
}

func (l *Loop) setStatuses(changed map[ether.Label]directory.Status, now time.Time) {
	all := map[ether.Label]directory.Status{}
	maps.Copy(all, l.path.Directories().ByLabel)
	for label, status := range changed {
		all[label] = status
		if status == (directory.Status{}) {
			delete(all, label)
		}
		l.tables.Proxy.SetDirectory(label, proxy.Directory(status), now)
		l.log.Info("directory changed", "label", label, "push", status.Push, "pull", status.Pull, "complete", status.Complete)
	}
	var complete []ether.Label
	for label, status := range all {
		if status.Complete {
			complete = append(complete, label)
		}
	}
	l.path.SetDirectories(&datapath.Directories{ByLabel: all, Complete: ether.Labels(complete...), Pullable: l.directory.Pullable()})
	l.setCampus(now)
}

// Serve replaces the directory that the switch serves, and returns what the
// switch must advertise for that.
func (l *Loop) Serve(service directory.Service) isis.Interest {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.directory.Serve(service, time.Now())
	l.path.Queues.Services.Bell.Ring()
	push, pull := l.directory.Interest()
	return isis.Interest{ESADI: push, PullDirectory: pull}
}

// Unresolved returns the switch names in the served directory that no reachable
// switch has, and those that several have.
func (l *Loop) Unresolved() (unknown, shared []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.directory.Unresolved()
}
