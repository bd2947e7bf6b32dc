package datapath

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// directories is what the data plane knows of the directories of RFC 8171. The
// services loop, which talks to them, keeps it up to date.
type directories struct {
	state atomic.Pointer[Directories]

	mu     sync.Mutex
	wanted map[directory.Address]bool // To look up.
	here   map[mactable.Key]bool      // Listed at this switch.
	// unlocated are the unicast frames that wait for a complete pull directory to
	// say where their destination is (RFC 8171 §3).
	unlocated holdQueue[struct{}]
}

// Directories says which directories the switch can use. It is immutable.
type Directories struct {
	ByLabel  map[ether.Label]directory.Status // Of the labels that have one.
	Complete ether.LabelSet                   // Those of them whose directory is.
	Pullable ether.LabelSet                   // What an edge offers its endnodes.
}

// maxWanted bounds the look-ups that wait for the services loop.
const maxWanted = 4096

// maxRenewed bounds the local stations that are looked up again when their answer
// expires. More would push each other out of the cache without end.
const maxRenewed = 16384

var unlocatedLimits = holdLimits{
	wait:     500 * time.Millisecond,
	total:    load{frames: 1024, bytes: math.MaxInt},
	perPort:  load{frames: math.MaxInt, bytes: 256 << 10},
	overhead: 2048,
}

func (d *directories) init() {
	d.state.Store(new(Directories))
	d.here, d.unlocated.limits = map[mactable.Key]bool{}, unlocatedLimits
}

// Directories returns what was last set.
func (p *Path) Directories() *Directories { return p.directories.state.Load() }

// SetDirectories also wakes the stations loop, which tells Smart Endnodes.
func (p *Path) SetDirectories(d *Directories) {
	p.directories.state.Store(d)
	p.Queues.Stations.Bell.Ring()
}

// offerToDirectory takes a unicast frame whose destination the learning table
// lacks. It returns false if no directory has a say, and the frame is to be flooded.
func (b *batch) offerToDirectory(f *frame, from ether.Place) (handled bool) {
	d, status := &b.path.directories, b.path.Directories().ByLabel[f.Label]
	if from.Switch != 0 || !status.Pull && !status.Complete {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	listedHere := d.here[f.destination()]
	if status.Pull && !listedHere {
		b.path.want(directory.Address{Label: f.Label, MAC: f.Dst})
	}
	if handled := b.sendToPlace(f, from, b.lookup(f)); handled { // The answer came just now.
		return true
	}
	switch {
	case !status.Complete:
		return false
	case listedHere:
		b.floodLocally(f, from) // A directory names the switch, but not the port.
	case !status.Pull:
		b.drop(from, drop.NotInDirectory)
	default:
		if held := d.unlocated.add(b, f, from, struct{}{}); !held {
			b.drop(from, drop.HoldFull)
		}
	}
	return true
}

// want needs p.directories.mu. A look-up that finds no room is asked for again
// by the next frame or query.
func (p *Path) want(a directory.Address) {
	d := &p.directories
	if d.wanted == nil {
		d.wanted = map[directory.Address]bool{}
	}
	if len(d.wanted) < maxWanted {
		d.wanted[a] = true
	}
	p.Queues.Services.Bell.Ring()
}

// TakeWanted returns the addresses to look up, and forgets them.
func (p *Path) TakeWanted() map[directory.Address]bool {
	p.directories.mu.Lock()
	defer p.directories.mu.Unlock()
	wanted := p.directories.wanted
	p.directories.wanted = nil
	return wanted
}

// Locate notes at which switches a directory lists a station. There is at least
// one, and zero is this one. The frames held for it go out before a later one can
// find it in the table.
func (p *Path) Locate(k mactable.Key, switches []ether.Nickname) {
	d, macs, place := &p.directories, p.Tables.MACs, ether.Place{Switch: slices.Min(switches)}
	b := p.newBatch()
	defer b.finish()
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, f := range d.unlocated.take(func(f *heldFrame[struct{}]) bool { return f.destination() == k }) {
		if handled := b.sendToPlace(&f.frame, f.from, place); !handled {
			b.floodLocally(&f.frame, f.from)
		}
	}
	b.flush()
	if place.Switch == 0 {
		d.here[k] = true
	} else {
		delete(d.here, k)
	}
	p.Tables.report(k, macs.List(k, switches, b.stamp))
}

// Unlocate undoes [Path.Locate].
func (p *Path) Unlocate(k mactable.Key, now time.Time) {
	d, macs := &p.directories, p.Tables.MACs
	d.mu.Lock()
	renew := d.here[k] && len(d.here) <= maxRenewed
	delete(d.here, k)
	d.mu.Unlock()
	p.Tables.OnStationReported(k, macs.Unpin(k, mactable.Directory, macs.Stamp(now)))
	if renew { // Or the next port to use its MAC would be taken for its own.
		p.verifyPlace(k)
	}
}

// verifyPlace asks a complete directory where a station is, if that only answers
// questions. The answer undoes what a forged frame has taught (RFC 8302 §9.2).
func (p *Path) verifyPlace(k mactable.Key) {
	if status := p.Directories().ByLabel[k.Label]; !status.Complete || !status.Pull || status.Push {
		return
	}
	if e, ok := p.Tables.MACs.Get(k, 0); ok && e.Source < mactable.Directory {
		p.directories.mu.Lock()
		defer p.directories.mu.Unlock()
		p.want(directory.Address{Label: k.Label, MAC: k.MAC})
	}
}

func (b *batch) expireUnlocated() time.Time {
	d := &b.path.directories
	d.mu.Lock()
	defer d.mu.Unlock()
	overdue, next := d.unlocated.takeOverdue(b.now)
	for _, f := range overdue {
		if handled := b.sendToPlace(&f.frame, f.from, b.lookup(&f.frame)); handled {
			continue
		}
		if b.path.Directories().ByLabel[f.Label].Complete {
			b.drop(f.from, drop.NotInDirectory)
		} else {
			b.flood(&f.frame, f.from)
		}
	}
	return next
}
