package netstack

import (
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/outlet"
	"github.com/rbridge/rbridge/ports/offload"
)

// queueLen is the most frames on their way in one direction. The stack answers
// a frame while it takes it, and so may the switch, each with locks held; with
// a queue each way, neither ever runs inside the other.
const queueLen = 2048

// link is the stack's network card.
type link struct {
	*channel.Endpoint
	out *outlet.Outlet
}

// WritePackets counts the frames for which the queue has no room.
func (l *link) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	n, err := l.Endpoint.WritePackets(packets)
	l.out.Dropped(ports.DropQueueFull, packets.Len()-n)
	return n, err
}

// Start implements [ports.Port].
func (h *Host) Start(r ports.Receiver) {
	h.out.Start(r)
	if !h.out.Enter() {
		return
	}
	defer h.out.Leave()
	h.out.LinkChanged(true)
	h.running.Go(h.toStack)
	h.running.Go(h.toSwitch)
}

// Write implements [ports.Port].
func (h *Host) Write(frames []ports.Frame) {
	if !h.out.Enter() {
		return
	}
	defer h.out.Leave()
	var cutter offload.Cutter
	var headers, rest []byte
	longest := h.mtu + header.EthernetMinimumSize
	for i := range frames {
		sound := cutter.Reset(&frames[i], longest)
		switch {
		case !sound:
			h.out.Dropped(ports.DropBadOffload, 1)
		case cutter.Longest() > longest:
			h.out.Dropped(ports.DropTooBig, 1)
		default:
			for cutter.More() {
				headers, rest = cutter.Next(headers[:0])
				h.enqueue(headers, rest)
			}
		}
	}
}

func (h *Host) enqueue(headers, rest []byte) {
	frame := buffer.NewView(len(headers) + len(rest))
	_, _ = frame.Write(headers) // A view grows as needed.
	_, _ = frame.Write(rest)
	if !h.isFor(frame.AsSlice()) {
		frame.Release()
		return
	}
	packet := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithView(frame)})
	select {
	case h.inbound <- packet:
	default:
		packet.DecRef()
		h.out.Dropped(ports.DropQueueFull, 1)
	}
}

// isFor is a card's address filter, which the stack counts on: a switch floods
// the frames of stations that it doesn't know.
func (h *Host) isFor(frame []byte) bool {
	if len(frame) < header.EthernetMinimumSize {
		return false
	}
	to := ether.MAC(frame)
	return to == h.mac || to.IsGroup()
}

func (h *Host) toStack() {
	for {
		select {
		case <-h.life.Done():
			return
		case packet := <-h.inbound:
			h.link.InjectInbound(0, packet) // The Ethernet layer finds the protocol.
			packet.DecRef()
		}
	}
}

func (h *Host) toSwitch() {
	var frames []ports.Frame
	var views []*buffer.View
	for h.life.Err() == nil {
		for packet := h.link.ReadContext(h.life); packet != nil; packet = h.link.Read() {
			view := packet.ToView()
			packet.DecRef()
			views, frames = append(views, view), append(frames, ports.Frame{Body: view.AsSlice()})
			if len(frames) == ports.MaxBatch {
				break
			}
		}
		h.out.Receive(frames)
		for _, view := range views {
			view.Release()
		}
		views, frames = views[:0], frames[:0]
	}
}

// Info implements [ports.Port].
func (h *Host) Info() ports.Info { return ports.Info{MTU: h.mtu, Detail: "in-process host"} }

// Close implements [ports.Port]. It ends the host's connections and listeners at
// once, and loses what they have not yet sent.
func (h *Host) Close() error {
	h.closing.Do(func() {
		h.out.Close()
		h.end()
		h.running.Wait()
		h.stack.Destroy()
		for len(h.inbound) > 0 {
			(<-h.inbound).DecRef()
		}
	})
	return nil
}
