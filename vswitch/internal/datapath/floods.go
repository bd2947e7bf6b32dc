package datapath

import (
	"cmp"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/fair"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// This file is the way of a frame that is copied to many ports. The reader that
// got it makes the copies, while it has time to spare. Otherwise the frame waits
// for the flood worker, so that the frames behind it don't.

// floods is what the readers and the flood worker share.
type floods struct {
	backlog *fair.Backlog[*waitingFlood]
	bell    loop.Bell
	spare   sync.Pool // Of *waitingFlood.
}

func newFloods() *floods {
	return &floods{backlog: fair.NewBacklog[*waitingFlood](), bell: loop.NewBell()}
}

// reach says who gets a copy of a frame.
type reach uint8

const (
	wholeLabel reach = iota // The stations here and, unless it came from there, the campus.
	localPorts
	restOfTree // The branches of the tree on which it came.
)

type waitingFlood struct {
	frame
	from  ether.Place
	in    *Port
	reach reach
}

const (
	// A copy costs one, and one more for each bytesPerCost.
	bytesPerCost = 2048
	// floodTurn is the cost after which copies are written: about a millisecond's work.
	floodTurn = 256
	// A waitingFlood takes floodOverhead bytes beside its payload, with floodSlack
	// that its buffer may have to spare.
	floodOverhead, floodSlack = 384, 128
	// shedReportInterval is the least time between warnings of shed floods.
	shedReportInterval = 10 * time.Second
)

// replicate copies a frame now, or later, or counts why it won't.
func (b *batch) replicate(f *frame, from ether.Place, r reach) {
	in := b.view.Link(cmp.Or(from.Port, f.cameBy))
	switch {
	case in == nil, f.Dst == trill.AllEgressRBridges: // It is a switch's own.
		b.copyTo(r, f, from)
	case !b.withinFloodRate(in, f):
	case b.path.floods.backlog.MustWait(b.elapsed):
		b.postpone(in, f, from, r)
	default:
		if b.floodCost += b.copyTo(r, f, from); b.floodCost >= floodTurn {
			b.writeFloods()
		}
	}
}

// passOnTree replicates a frame that has come on a tree, unless that ends here.
func (b *batch) passOnTree(f *frame, tree *trill.Tree) {
	leadsOn := func(branch trill.Branch) bool { return branch.Port != f.cameBy && branch.Labels.Contains(f.Label) }
	if slices.ContainsFunc(tree.Branches, leadsOn) {
		b.replicate(f, ether.Place{Switch: f.via.Ingress}, restOfTree)
	}
}

// copyTo enqueues the copies of a frame, and returns their cost.
func (b *batch) copyTo(r reach, f *frame, from ether.Place) (cost int) {
	before := b.written + b.queued
	if r == restOfTree {
		onward := f.via
		onward.HopCount--
		b.sendAlongTree(f, &onward, b.view.Table.Tree(f.via.Egress), f.cameBy)
	} else {
		b.copyLocally(f, from)
	}
	if r == wholeLabel && from.Switch == 0 {
		b.path.role.sendToTree(b, f)
	}
	return max(b.written+b.queued-before, 1) * (1 + len(f.Payload)/bytesPerCost)
}

// writeFloods flushes a reader's batch, and charges the time to floods if it has any.
func (b *batch) writeFloods() {
	if b.floodCost == 0 {
		return
	}
	b.flush()
	now := time.Since(b.path.cfg.Started)
	b.path.floods.backlog.Spent(max(b.elapsed, b.chargedUntil), now)
	b.floodCost, b.chargedUntil = 0, now
}

// postpone leaves a frame to the flood worker.
func (b *batch) postpone(in *Link, f *frame, from ether.Place, r reach) {
	b.writeFloods() // Or the worker might overtake them.
	floods := b.path.floods
	sender := fair.Sender{Place: from, Label: f.Label, Vital: f.isVital(), MAC: f.Src}
	queued := floods.backlog.Add(b.elapsed, sender, len(f.Payload)+floodOverhead, func() *waitingFlood {
		w := floods.keep(f)
		w.from, w.in, w.reach = from, in.Port, r
		return w
	})
	if !queued {
		in.Drop(drop.FloodBacklog)
		return
	}
	floods.bell.Ring()
}

// isVital reports whether other traffic depends on the frame: it is ARP, ND, DHCP,
// or a probe for loops.
func (f *frame) isVital() bool {
	return f.offload.Segment == ports.SegmentNone && (proxy.Concerns(&f.Packet) || breaker.IsProbe(&f.Packet))
}

// keep copies a frame out of its reader's buffer.
func (fl *floods) keep(f *frame) *waitingFlood {
	w, _ := fl.spare.Get().(*waitingFlood)
	if w == nil {
		w = new(waitingFlood)
	}
	buffer := w.Payload
	if spare := cap(buffer) - len(f.Payload); spare < 0 || spare > floodSlack {
		buffer = make([]byte, 0, len(f.Payload))
	}
	buffer = append(buffer[:0], f.Payload...)
	w.frame = *f
	w.Payload = buffer
	return w
}

// RunFloods is the flood worker. It returns when done is closed.
func (p *Path) RunFloods(done <-chan struct{}, log *slog.Logger) {
	var taken []*waitingFlood
	var yieldedAt time.Time
	var muted <-chan time.Time // Nil while a warning may be given.
	for {
		select {
		case <-done:
			return
		case <-muted:
			muted = nil
		case <-p.floods.bell:
			if taken = p.copyWaiting(taken[:0]); !p.floods.backlog.Rest() {
				p.floods.bell.Ring()
				yieldedAt = shareProcessor(yieldedAt)
			}
		}
		if muted == nil && p.warnOfShedding(log) {
			muted = time.After(shedReportInterval)
		}
	}
}

// shareProcessor lets others run beside a worker that never blocks, and returns when
// it last did. That wakes threads, and delays readers on other processors, so it is
// done after each turn only if there are none.
func shareProcessor(yieldedAt time.Time) time.Time {
	const longestRun = 5 * time.Millisecond
	if time.Since(yieldedAt) < longestRun && runtime.GOMAXPROCS(0) > 1 {
		return yieldedAt
	}
	runtime.Gosched()
	return time.Now()
}

// copyWaiting writes some waiting floods. It uses taken as scratch, and returns it.
func (p *Path) copyWaiting(taken []*waitingFlood) []*waitingFlood {
	b, backlog := p.newBatch(), p.floods.backlog
	for total := 0; total < floodTurn; {
		w, late, ok := backlog.Next(b.elapsed)
		if !ok {
			break
		}
		cost := 0
		if why := b.checkWaiting(w, late); why != drop.None {
			w.in.Drop(why)
		} else {
			cost = b.copyTo(w.reach, &w.frame, w.from)
		}
		backlog.Done(cost)
		taken, total = append(taken, w), total+max(cost, 1)
	}
	b.finish()
	for _, w := range taken {
		w.in = nil
		p.floods.spare.Put(w)
	}
	clear(taken)
	return taken
}

// checkWaiting repeats the tests whose outcome may have changed while a frame waited.
func (b *batch) checkWaiting(w *waitingFlood, late bool) drop.Reason {
	in := b.view.Link(w.in.ID)
	switch {
	case late:
		return drop.FloodBacklog
	case in == nil, in.Port != w.in, !in.IsUp():
		return drop.ByPort(ports.DropLinkDown)
	case w.reach == restOfTree:
		if tree := b.view.Table.Tree(w.via.Egress); tree == nil || tree.From[w.via.Ingress].Port != in.ID {
			return drop.ReversePath
		}
	case w.cameBy != 0:
	case b.path.Breaker.Blocks(breaker.Link{Port: in.ID, Label: w.Label}):
		return drop.LoopBlocked
	default:
		if vlan, _ := in.VLANOf(w.Label); !in.forwards(vlan) {
			return drop.NotForwarder
		}
	}
	return drop.None
}

// warnOfShedding names those whose floods were shed since the last warning, if any.
func (p *Path) warnOfShedding(log *slog.Logger) (warned bool) {
	culprits := p.floods.backlog.TakeCulprits()
	for _, c := range culprits {
		log.Warn("floods come faster than they can be copied, and some are shed; stop the sender, or set flood-rate= on its port",
			"from", p.View().Where(c.Place), "label", c.Label, "mac", c.MAC, "frames", c.Frames)
	}
	return len(culprits) > 0
}
