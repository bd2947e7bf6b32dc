package vxlan

import (
	"errors"
	"syscall"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/inner"
	"github.com/rbridge/rbridge/ports/internal/pool"
	"github.com/rbridge/rbridge/ports/internal/sysio"
	"github.com/rbridge/rbridge/ports/internal/udp"
	"github.com/rbridge/rbridge/ports/offload"
)

// partsPerDatagram are its new headers and its payload.
const partsPerDatagram = 2

// writer is the working memory of one Write.
type writer struct {
	tunnel   *tunnel
	path     *udp.Path
	room     int
	lane     lane
	segments bool
	cutter   offload.Cutter

	lanes  [ports.MaxBatch]lane
	list   gather.List
	singly []gather.Message
}

var writers pool.Of[writer]

// Write keeps the order within each flow. It sends all frames of one lane
// together, so that interleaved flows don't cost a system call a frame.
func (t *tunnel) Write(frames []ports.Frame) {
	if !t.out.Enter() {
		return
	}
	defer t.out.Leave()
	path := t.path.Load()
	if path == nil || !t.out.Up() {
		t.out.Dropped(ports.DropLinkDown, len(frames))
		return
	}
	w := writers.Get()
	w.tunnel, w.path, w.room = t, path, int(t.room.Load())
	for len(frames) > 0 {
		n := min(len(frames), len(w.lanes))
		w.write(frames[:n])
		frames = frames[n:]
	}
	w.tunnel, w.cutter = nil, offload.Cutter{}
	writers.Put(w)
}

func (w *writer) write(frames []ports.Frame) {
	for i := range frames {
		w.lanes[i] = w.tunnel.laneFor(&frames[i])
	}
	var done uint32
	for first, l := range w.lanes[:len(frames)] {
		if done&(1<<l) != 0 {
			continue
		}
		done |= 1 << l
		w.lane, w.segments = l, w.tunnel.segments()
		for i := first; i < len(frames); i++ {
			if w.lanes[i] == l {
				w.add(&frames[i])
			}
		}
		w.flush()
	}
}

func (w *writer) add(f *ports.Frame) {
	if f.Len() < ether.HeaderLen {
		w.tunnel.out.Dropped(ports.DropBadFraming, 1)
		return
	}
	ip := inner.Find(f.Head, f.Body)
	if ip.MayBeUDP() && w.tunnel.hub.owner.own.catch(ip) {
		w.tunnel.out.Dropped(ports.DropTunnelLoop, 1)
		return
	}
	if f.Flow == 0 && hasType(f.Body, pointToPointHello) {
		w.tunnel.signs.greets.Store(true)
	}
	class := w.tunnel.marking.classFor(f, ip)
	sound := w.cutter.Reset(f, w.room-headerLen)
	switch {
	case !sound:
		w.tunnel.out.Dropped(ports.DropBadOffload, 1)
	case headerLen+w.cutter.Longest() > udp.MaxLen:
		w.tunnel.out.Dropped(ports.DropTooBig, 1)
	default:
		for w.cutter.More() {
			if w.list.Full() {
				w.flush()
			}
			var rest []byte
			w.list.Headers, rest = w.cutter.Next(appendHeader(w.list.Headers, w.tunnel.vni))
			if f.Flow == 0 { // The peer steers a segmented message as a whole, so control frames go singly.
				w.list.Begin(1).Class = class
			} else {
				w.extendOrBegin(w.list.Pending()+len(rest), class)
			}
			w.list.Add(rest)
		}
	}
}

// extendOrBegin chooses the message for a datagram. Datagrams of one length
// and class share a message, which one shorter datagram may end.
func (w *writer) extendOrBegin(length int, class uint8) {
	if m := w.list.Last(); m != nil && w.segments && m.Class == class && m.Frames < udp.MaxSegments && m.Len+length <= udp.MaxLen {
		size := m.Segment
		if size == 0 {
			size = m.Len
		}
		if length <= size && size <= w.room && m.Len == size*m.Frames && (m.Frames > 1 || !w.probes(size)) {
			m.Segment = size
			m.Frames++
			return
		}
	}
	w.list.Begin(1).Class = class
}

// probes reports whether a datagram must go alone, to probe the path MTU. Linux
// omits Don't Fragment from a segmented IPv4 message, unless the socket forbids
// all fragments. Routers would then fragment each datagram, and never say so.
func (w *writer) probes(length int) bool {
	t := w.tunnel
	if int64(length) <= t.probed.Load() || t.mtu != 0 || !w.path.Remote.Addr().Is4() {
		return false
	}
	t.probed.Store(int64(length))
	return true
}

func (w *writer) flush() {
	w.send(w.list.Messages)
	w.list.Reset()
}

func (w *writer) send(messages []gather.Message) {
	t := w.tunnel
	for len(messages) > 0 {
		sent, err := t.socketOf(w.lane).Send(&w.list, messages, w.path)
		t.noteSend(w.lane, err)
		if err == nil {
			return
		}
		failed := messages[sent]
		messages = messages[sent+1:]
		why := sysio.DropFor(err)
		switch {
		case failed.Segment != 0 && refusesSegments(err):
			w.segments = false
			t.refusedAt.Store(int64(w.room))
			t.poke()
			w.sendSingly(failed)
			continue
		case why == ports.DropLinkDown:
			t.poke()
		case why == ports.DropQueueFull:
			for _, m := range messages {
				failed.Frames += m.Frames
			}
			messages = nil
		}
		t.out.Dropped(why, failed.Frames)
	}
}

// refusesSegments reports whether a segmented send may work if taken apart: the
// device can't finish checksums, say, or the path MTU has shrunk.
func refusesSegments(err error) bool {
	return errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EMSGSIZE)
}

func (w *writer) sendSingly(m gather.Message) {
	w.singly = w.singly[:0]
	for first := m.First; first < m.End; first += partsPerDatagram {
		w.singly = append(w.singly, gather.Message{First: first, End: first + partsPerDatagram, Frames: 1, Class: m.Class})
	}
	w.send(w.singly)
}
