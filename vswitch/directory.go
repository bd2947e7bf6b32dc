package vswitch

import (
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// directories is what the services loop shares of RFC 8171 with the rest.
type directories struct {
	statuses atomic.Pointer[map[ether.Label]directory.Status] // Of the labels that have one.
	served   atomic.Pointer[isis.Interest]                    // What serving adds to the switch's own.
	pullable atomic.Pointer[ether.LabelSet]                   // What an edge offers its endnodes.

	mu     sync.Mutex
	wanted map[directory.Address]bool // To look up.
	here   map[mactable.Key]bool      // Listed at this switch.
	held   heldFrames
}

// maxWanted bounds the look-ups that wait for the services loop.
const maxWanted = 4096

func (d *directories) status(label ether.Label) directory.Status {
	if all := d.statuses.Load(); all != nil {
		return (*all)[label]
	}
	return directory.Status{}
}

// interest returns what the switch advertises, given its stations' labels.
func (s *Switch) interest(v *view) isis.Interest {
	i := isis.Interest{Labels: v.labels, ESADI: s.settings.Load().ESADILabels(v.labels)}
	if served := s.services.directories.served.Load(); served != nil {
		i.ESADI, i.PullDirectory = i.ESADI.Union(served.ESADI), served.PullDirectory
	}
	return i
}

// want needs sv.directories.mu. A look-up that finds no room is asked for again
// by the next frame or query.
func (sv *services) want(a directory.Address) {
	if d := &sv.directories; len(d.wanted) < maxWanted {
		d.wanted[a] = true
	}
	sv.bell.ring()
}

func (n proxyNetwork) Pull(label ether.Label, ip netip.Addr) {
	sv := n.sw.services
	sv.directories.mu.Lock()
	defer sv.directories.mu.Unlock()
	sv.want(directory.Address{Label: label, IP: ip})
}

// runDirectory sends what is due, takes in what directories say, and returns
// when to run next.
func (sv *services) runDirectory(b *batch, pushed esadi.Pushed, now time.Time) time.Time {
	d := &sv.directories
	d.mu.Lock()
	wanted := d.wanted
	if len(wanted) > 0 {
		d.wanted = map[directory.Address]bool{}
	} else {
		wanted = nil
	}
	d.mu.Unlock()
	for a := range wanted {
		sv.directory.Lookup(a, now)
	}
	out := sv.directory.Advance(pushed, now)
	for _, f := range out.Frames {
		sv.sendPull(b, f)
	}
	for _, c := range out.Changes {
		sv.takeListing(b, c, now)
	}
	if len(out.Statuses) > 0 {
		sv.setStatuses(out.Statuses, now)
	}
	return earliest(out.Next, sv.expireHeld(b, now))
}

func (sv *services) sendPull(b *batch, f directory.Frame) {
	message := sv.sw.channelFrame(f.Label, trill.ChannelHeader{Protocol: trill.ChannelPullDirectory, MultiHop: true}, f.Payload)
	switch {
	case f.To.IsLocal():
		b.sendNativePull(f)
	case f.To == directory.Peer{}:
		b.encapsulateMulti(message)
	case !b.encapsulate(message, f.To.Switch):
		sv.sw.drops.Inc(dropNoRoute)
	}
}

func (sv *services) takeListing(b *batch, c directory.Change, now time.Time) {
	binding := proxy.Binding{
		Label: c.Label, IP: c.IP, MAC: c.MAC, Place: ether.Place{Switch: c.Switch},
		Source: proxy.SourcePush, Confidence: proxy.Confidence(c.Confidence), Lifetime: c.Lifetime,
	}
	if c.Pulled {
		binding.Source = proxy.SourcePull
	}
	switch k := (mactable.Key{Label: c.Label, MAC: c.MAC}); c.Kind {
	case directory.Bound:
		sv.sw.proxy.Import(binding, now) // It counts what it has no room for.
	case directory.Unbound:
		sv.sw.proxy.Withdraw(binding, now)
	case directory.Absent:
		sv.sw.proxy.NotFound(c.Label, c.IP, c.Lifetime, now)
	case directory.Located:
		sv.relocate(b, k, c.Switch, c.Switch == 0)
	case directory.Unlocated:
		sv.relocate(b, k, 0, false)
	}
}

// relocate notes that a station is listed behind a switch, here, or neither. The
// frames held for it go out before a later one can find it in the table.
func (sv *services) relocate(b *batch, k mactable.Key, at ether.Nickname, here bool) {
	s, d := sv.sw, &sv.directories
	d.mu.Lock()
	defer d.mu.Unlock()
	if delete(d.here, k); here {
		d.here[k] = true
	}
	if at != 0 || here {
		sv.releaseHeld(b, k, ether.Place{Switch: at})
	}
	if at != 0 {
		s.claimed(k, s.macs.Pin(k, ether.Place{Switch: at}, mactable.Directory, b.stamp))
	} else {
		s.claimed(k, s.macs.Unpin(k, mactable.Directory, b.stamp))
	}
}

func (sv *services) setStatuses(changed map[ether.Label]directory.Status, now time.Time) {
	all := map[ether.Label]directory.Status{}
	if old := sv.directories.statuses.Load(); old != nil {
		maps.Copy(all, *old)
	}
	for label, status := range changed {
		if all[label] = status; status == (directory.Status{}) {
			delete(all, label)
		}
		sv.sw.proxy.SetDirectory(label, proxy.Directory(status), now)
		sv.sw.log.Info("directory changed", "label", label, "push", status.Push, "pull", status.Pull, "complete", status.Complete)
	}
	sv.directories.statuses.Store(&all)
	sv.directories.pullable.Store(new(sv.directory.Pullable()))
	sv.sw.routing.bell.ring()
}
