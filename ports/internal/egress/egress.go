// Package egress turns frames into what a kernel Ethernet device accepts. It
// leaves offloads to the kernel where it can, joins segments, and does the
// rest in software.
package egress

import (
	"encoding/binary"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/pool"
	"github.com/rbridge/rbridge/ports/offload"
)

// Device takes the messages.
type Device interface {
	// Send writes each message of the list, and counts those that fail.
	Send(l *gather.List)
	Dropped(why ports.Drop, frames int)
}

// Link says what a device accepts.
type Link struct {
	MTU int
	// Unsure is true if the MTU may have changed unseen. It then only guides
	// the cutting of encapsulated frames, and nothing is dropped for its size.
	Unsure bool
	// Header is true if each message begins with a virtio-net header.
	Header bool
	// Offload is true if that header may ask for work.
	Offload bool
	// UDP is true if that work may be the cutting of UDP.
	UDP bool
}

type writer struct {
	link   Link
	device Device
	list   gather.List
	cutter offload.Cutter
	run    offload.Run
}

var writers pool.Of[writer]

// Write sends frames to a device, in order.
func Write(device Device, link Link, frames []ports.Frame) {
	w := writers.Get()
	w.link, w.device, w.run.UDP = link, device, link.UDP
	for len(frames) > 0 {
		frames = frames[w.add(frames):]
		if w.list.Full() {
			w.flush()
		}
	}
	w.flush()
	*w = writer{list: w.list}
	writers.Put(w)
}

// add takes one or more frames from the start of frames, and says how many.
func (w *writer) add(frames []ports.Frame) int {
	f := &frames[0]
	if f.Len() < ether.HeaderLen {
		w.device.Dropped(ports.DropBadFraming, 1)
		return 1
	}
	plain, limit := isPlain(f.Head), w.link.MTU+linkHeaderLen(f)
	if plain && w.link.Unsure {
		limit = 0
	}
	inKernel := plain && w.link.Offload && (w.link.UDP || f.Offload.Segment != ports.SegmentUDP)
	fits := func(length int) bool { return limit == 0 || length <= limit }

	if inKernel && fits(f.Len()) {
		if n := w.run.Find(frames); n > 0 {
			w.addRun(n)
			return n
		}
	}
	sound := w.cutter.Reset(f, 0)
	switch {
	case !sound:
		w.device.Dropped(ports.DropBadOffload, 1)
	case inKernel && fits(w.cutter.Longest()):
		w.addWhole(f)
	default:
		if sound := w.cutter.Reset(f, limit); sound && (fits(w.cutter.Longest()) || w.link.Unsure) {
			w.addCut()
		} else {
			w.device.Dropped(ports.DropTooBig, 1)
		}
	}
	return 1
}

func (w *writer) addRun(segments int) {
	w.list.Begin(segments)
	w.list.Headers = w.run.Append(w.list.Headers)
	for i := range segments {
		w.list.Add(w.run.Payload(i))
	}
}

func (w *writer) addWhole(f *ports.Frame) {
	headers, ok := offload.AppendHeader(w.list.Headers, f)
	if !ok {
		w.device.Dropped(ports.DropBadOffload, 1)
		return
	}
	w.list.Begin(1)
	w.list.Headers = headers
	w.list.Headers = append(w.list.Headers, f.Head...)
	w.list.Add(f.Body)
}

func (w *writer) addCut() {
	var finished [offload.HeaderLen]byte
	for w.cutter.More() {
		if w.list.Full() {
			w.flush()
		}
		w.list.Begin(1)
		if w.link.Header {
			w.list.Headers = append(w.list.Headers, finished[:]...)
		}
		var rest []byte
		w.list.Headers, rest = w.cutter.Next(w.list.Headers)
		w.list.Add(rest)
	}
}

func (w *writer) flush() {
	if len(w.list.Messages) > 0 {
		w.device.Send(&w.list)
		w.list.Reset()
	}
}

// isPlain reports whether head holds no more than an Ethernet header and VLAN
// tags. The kernel can't segment what lies behind anything else.
func isPlain(head []byte) bool {
	for at := ether.HeaderLen; at < len(head); at += ether.TagLen {
		if kind := ether.Type(binary.BigEndian.Uint16(head[at-2:])); kind != ether.TypeVLAN && kind != ether.TypeService {
			return false
		}
	}
	return true
}

// linkHeaderLen returns the bytes of f that don't count against the MTU: as in
// Linux, the Ethernet header and one 802.1Q tag.
func linkHeaderLen(f *ports.Frame) int {
	start := f.Head
	if len(start) == 0 {
		start = f.Body
	}
	if len(start) >= ether.HeaderLen && ether.Frame(start).Type() == ether.TypeVLAN {
		return ether.HeaderLen + ether.TagLen
	}
	return ether.HeaderLen
}
