package vswitch

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// heldFrames are unicast frames that wait for a complete pull directory to say
// where their destination is (RFC 8171 §3), oldest first.
type heldFrames struct {
	frames []*heldFrame
	bytes  map[ether.PortID]int
}

type heldFrame struct {
	frame
	from  ether.Place
	until time.Time
}

const (
	holdTime      = 500 * time.Millisecond
	maxHeldFrames = 1024
	// maxHeldBytes is one port's share, of which each frame takes heldOverhead
	// beside its payload.
	maxHeldBytes = 256 << 10
	heldOverhead = 2048
)

func (h *heldFrame) size() int { return len(h.Payload) + heldOverhead }

// holdUnknown is called for a unicast frame whose destination the learning
// table lacks. It returns true if a directory has settled the frame's fate.
func (b *batch) holdUnknown(f *frame, from ether.Place) bool {
	sv := b.sw.services
	d, k := &sv.directories, mactable.Key{Label: f.Label, MAC: f.Dst}
	status := d.status(f.Label)
	if from.Switch != 0 || !status.Pull && !status.Complete {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if status.Pull && !d.here[k] {
		sv.want(directory.Address{Label: k.Label, MAC: k.MAC})
	}
	switch {
	case b.toward(f, from, b.sw.macs.Lookup(k)): // The answer came just now.
	case !status.Complete:
		return false
	case d.here[k]:
		b.floodLocally(f, from) // A directory names the switch, but not the port.
	case !status.Pull:
		b.drop(from, dropNotInDirectory)
	case !d.held.add(f, from, b.now):
		b.drop(from, dropHoldFull)
	}
	return true
}

func (h *heldFrames) add(f *frame, from ether.Place, now time.Time) bool {
	if len(h.frames) == maxHeldFrames || h.bytes[from.Port]+len(f.Payload)+heldOverhead > maxHeldBytes {
		return false
	}
	held := &heldFrame{*f, from, now.Add(holdTime)}
	held.Payload = slices.Clone(f.Payload)
	h.frames = append(h.frames, held)
	h.bytes[from.Port] += held.size()
	return true
}

// take removes the frames for which settle returns true, and reports if there were any.
func (h *heldFrames) take(settle func(*heldFrame) bool) bool {
	before := len(h.frames)
	h.frames = slices.DeleteFunc(h.frames, func(f *heldFrame) bool {
		if !settle(f) {
			return false
		}
		if h.bytes[f.from.Port] -= f.size(); h.bytes[f.from.Port] == 0 {
			delete(h.bytes, f.from.Port)
		}
		return true
	})
	return len(h.frames) < before
}

// releaseHeld sends the frames for a station to its switch or, if that is zero,
// to the local ports. It needs sv.directories.mu.
func (sv *services) releaseHeld(b *batch, k mactable.Key, to ether.Place) {
	released := sv.directories.held.take(func(f *heldFrame) bool {
		if f.Label != k.Label || f.Dst != k.MAC {
			return false
		}
		if !b.toward(&f.frame, f.from, to) {
			b.floodLocally(&f.frame, f.from)
		}
		return true
	})
	if released {
		b.flush()
	}
}

// expireHeld settles the frames that have waited long enough, and returns when
// the next will have.
func (sv *services) expireHeld(b *batch, now time.Time) (next time.Time) {
	d := &sv.directories
	d.mu.Lock()
	defer d.mu.Unlock()
	d.held.take(func(f *heldFrame) bool {
		switch {
		case now.Before(f.until):
			return false
		case b.toward(&f.frame, f.from, sv.sw.macs.Lookup(mactable.Key{Label: f.Label, MAC: f.Dst})):
		case d.status(f.Label).Complete:
			b.drop(f.from, dropNotInDirectory)
		default:
			b.flood(&f.frame, f.from)
		}
		return true
	})
	if len(d.held.frames) > 0 {
		next = d.held.frames[0].until
	}
	return next
}
