package vxlan

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// tunnel is the port toward one peer.
type tunnel struct {
	settings
	hub       *hub
	listener  *listener    // Nil unless the peer was accepted.
	name      string       // Empty unless the peer was configured by name.
	port      uint16       // Where a configured peer listens.
	lanes     []udp.Socket // Nil for an accepted peer.
	lanePorts []uint16

	out    outlet.Outlet
	path   atomic.Pointer[udp.Path] // Nil while the peer has no address. Remote changes within hub.change.
	room   atomic.Int64             // The longest datagram that needs no fragments.
	detail atomic.Pointer[string]
	source atomic.Uint64 // The packed MAC of the peer's RBridge port, or zero.
	heard  atomic.Bool   // A frame has come in this round.

	refusedAt atomic.Int64 // The room at which the kernel refused a segmented send, or zero.
	probed    atomic.Int64 // The longest probe of the path in this round: see writer.probes.

	closedLanes atomic.Uint32 // A bit for each lane that data keeps off.

	loop     loopSigns
	signs    sourceSigns
	bypass   bypass
	firewall firewall

	poked   chan struct{}
	ctx     context.Context // Ends the goroutines below.
	cancel  context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// newTunnel takes over one share of the hub.
func newTunnel(h *hub, s settings) *tunnel {
	t := &tunnel{settings: s, hub: h, poked: make(chan struct{}, 1)}
	t.offload = s.offload && h.endpoint.Segments()
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t
}

func (t *tunnel) Start(r ports.Receiver) {
	t.out.Start(r)
	if !t.out.Enter() {
		return
	}
	defer t.out.Leave()
	m := &monitor{tunnel: t}
	m.surveyLink()
	t.running.Go(m.run)
}

// poke asks for a look at the underlay. It never blocks.
func (t *tunnel) poke() {
	select {
	case t.poked <- struct{}{}:
	default:
	}
}

func (t *tunnel) receive(frames []ports.Frame) {
	t.NoteHeard()
	if !t.out.Up() {
		t.poke()
	}
	t.loop.noteAnswers(frames)
	t.out.Receive(frames)
}

func (t *tunnel) describe(detail string) { t.detail.Store(&detail) }

// Info gives no MTU: what doesn't fit the underlay is cut or fragmented.
func (t *tunnel) Info() ports.Info {
	return ports.Info{Tunnel: true, Offload: t.segments(), Detail: *t.detail.Load()}
}

// segments reports whether to leave the cutting of datagrams to the kernel.
// A refusal holds only for the path MTU at which it came, as that is its likely cause.
func (t *tunnel) segments() bool {
	refusedAt := t.refusedAt.Load()
	return t.offload && (refusedAt == 0 || refusedAt != t.room.Load())
}

func (t *tunnel) Close() (err error) {
	t.closing.Do(func() {
		t.stop()
		err = t.hub.owner.release(t.hub)
	})
	return err
}

// stop undoes all but the share of the hub.
func (t *tunnel) stop() {
	t.out.Close()
	t.cancel()
	t.reviewRoute()
	t.running.Wait()
	_ = t.hub.change(func(r *roster) error {
		r.tunnels = slices.DeleteFunc(r.tunnels, func(other *tunnel) bool { return other == t })
		return nil
	})
	if t.listener != nil {
		t.listener.peers.Add(-1)
	}
}
