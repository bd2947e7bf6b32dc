package datapath

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// frame is a packet on its way through the switch.
type frame struct {
	ether.Packet
	offload   ports.Offload // Its offsets count from the start of Payload.
	flow      uint32        // Zero until a port or a path needs it.
	control   bool          // It is the switch's own, and keeps a flow of zero.
	lane      uint8         // That a control frame must take, or zero.
	via       trill.Header  // With which it came, if it came encapsulated.
	passing   bool          // It came from the campus for Smart Endnodes, and teaches nothing.
	trustDHCP bool          // It came encapsulated over a port with dhcp=trust.

	cameBy                      ether.PortID // If it came encapsulated.
	floodMetered, overFloodRate bool         // See [batch.withinFloodRate].
}

// source and destination are the frame's keys in the learning table.
func (f *frame) source() mactable.Key { return mactable.Key{Label: f.Label, MAC: f.Src} }

func (f *frame) destination() mactable.Key { return mactable.Key{Label: f.Label, MAC: f.Dst} }

// canStrip reports whether n bytes of link headers may be taken off the payload.
// They may not if the frame asks for a checksum over them.
func (f *frame) canStrip(n int) bool { return !f.offload.Partial || int(f.offload.ChecksumStart) >= n }

// strip takes n bytes of link headers off the payload.
func (f *frame) strip(n int) {
	if f.offload.Partial {
		f.offload.ChecksumStart -= uint16(n)
	}
	f.Payload = f.Payload[n:]
}

// batch forwards some frames on one goroutine. It gathers what goes out by
// port, so that each port gets one write. Batches are reused.
type batch struct {
	path *Path
	view *View

	now     time.Time
	stamp   mactable.Stamp
	elapsed time.Duration // Since the switch started: a time that fits in an atomic integer.

	frame, reply frame

	heads   []byte          // The link headers of the queued frames, and the proxy's replies.
	queues  [][]ports.Frame // By port ID.
	waiting []*Link         // Those whose queue has frames.
	queued  int
	written int // The frames of earlier flushes.

	floodCost    int           // Of the floods that aren't yet charged for.
	chargedUntil time.Duration // Like elapsed.
}

const (
	// maxHead is the longest link header: a tagged outer Ethernet header, TRILL
	// with its flags word, and an inner one with a fine-grained label.
	maxHead = 18 + 10 + 22
	// maxQueued bounds the memory of a batch that floods to many ports.
	maxQueued = 2 * ports.MaxBatch
	// A batch starts with room for a few heads. Most never need more, and under the
	// race detector the pool drops every fourth.
	fewHeads, allHeads = 4 * maxHead, maxQueued * maxHead
)

// newBatch returns a batch, which the caller must finish.
func (p *Path) newBatch() *batch {
	b, _ := p.batches.Get().(*batch)
	if b == nil {
		b = &batch{path: p, heads: make([]byte, 0, fewHeads)}
	}
	b.view = p.view.Load()
	b.now = time.Now()
	b.stamp, b.elapsed = p.Tables.MACs.Stamp(b.now), b.now.Sub(p.cfg.Started)
	if missing := len(b.view.Links) - len(b.queues); missing > 0 {
		b.queues = append(b.queues, make([][]ports.Frame, missing)...)
	}
	return b
}

func (b *batch) finish() {
	b.writeFloods()
	b.flush()
	b.view, b.frame, b.reply = nil, frame{}, frame{}
	b.path.batches.Put(b)
}

// head returns room for the link headers of the next frame to enqueue.
func (b *batch) head() []byte { return b.heads[len(b.heads):] }

// scratch returns room for a reply of the proxy. It stays valid until the reply
// is written if it is passed to keepScratch, and the reply enqueued next.
func (b *batch) scratch() []byte {
	if b.room() < proxy.ScratchLen+maxHead {
		b.makeRoom()
	}
	return b.head()[:0:proxy.ScratchLen]
}

func (b *batch) keepScratch() { b.heads = b.heads[:len(b.heads)+proxy.ScratchLen] }

func (b *batch) room() int { return cap(b.heads) - len(b.heads) }

func (b *batch) makeRoom() {
	if cap(b.heads) < allHeads {
		b.heads = make([]byte, 0, allHeads) // The queued frames keep the old ones.
		return
	}
	b.flush()
}

// enqueue sends f on a port, after a head that was appended to [batch.head].
func (b *batch) enqueue(out *Link, head []byte, f *frame) {
	b.heads = b.heads[:len(b.heads)+len(head)]
	var flow uint32
	switch {
	case f.control:
	case out.tunnel:
		flow = b.flowOf(f)
	default:
		flow = max(f.flow, 1) // Not worth a hash: only tunnels spread flows.
	}
	queue := &b.queues[out.ID]
	if len(*queue) == 0 {
		b.waiting = append(b.waiting, out)
	}
	*queue = append(*queue, ports.Frame{Head: head, Body: f.Payload, Offload: f.offload, Lane: f.lane, Flow: flow})
	b.queued++
	if b.queued == maxQueued {
		b.flush()
	} else if b.room() < maxHead {
		b.makeRoom()
	}
}

func (b *batch) flush() {
	for _, out := range b.waiting {
		queue := b.queues[out.ID]
		out.Tx.add(queue)
		out.capture(queue, true)
		out.Device.Write(queue)
		clear(queue)
		b.queues[out.ID] = queue[:0]
	}
	clear(b.waiting)
	b.written += b.queued
	b.heads, b.waiting, b.queued = b.heads[:0], b.waiting[:0], 0
}

func (b *batch) flowOf(f *frame) uint32 {
	if f.flow == 0 {
		f.flow = flowHash(&f.Packet, b.path.flowSeed)
	}
	return f.flow
}

// drop counts a frame against the port that it came from, if it came from one.
func (b *batch) drop(from ether.Place, why drop.Reason) {
	if in := b.view.Link(from.Port); in != nil {
		in.Drop(why)
	} else {
		b.path.Drops.Inc(why)
	}
}
