package campustest

import (
	"encoding/binary"
	"slices"
	"sync"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// recorder is a port through which a test calls the data plane on its own goroutine.
type recorder struct {
	info     ports.Info
	receiver ports.Receiver

	mu      sync.Mutex
	discard bool // Only count.
	count   int
	frames  []ports.Frame
	forward func([]ports.Frame) // Gets the switch's own frames.
}

func attachRecorder(t testing.TB, sw *vswitch.Switch, name, settings string) *recorder {
	t.Helper()
	r := &recorder{}
	r.attach(t, sw, name, settings)
	return r
}

func (r *recorder) attach(t testing.TB, sw *vswitch.Switch, name, settings string) {
	t.Helper()
	spec, err := config.ParseEmbedded(name, settings)
	if err == nil {
		err = sw.Attach(spec, r)
	}
	must.Succeed(t, err)
}

func (r *recorder) Start(receiver ports.Receiver) {
	r.receiver = receiver
	receiver.LinkChanged(true)
}

func (r *recorder) Write(frames []ports.Frame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, f := range frames {
		if f.Flow == 0 {
			if r.forward != nil {
				r.forward(frames[i : i+1])
			}
			continue
		}
		if r.count++; !r.discard {
			if f.Offload.Partial {
				f.Offload.ChecksumStart += uint16(len(f.Head))
			}
			f.Head, f.Body = nil, slices.Concat(f.Head, f.Body)
			r.frames = append(r.frames, f)
		}
	}
}

func (r *recorder) Info() ports.Info { return r.info }
func (r *recorder) Close() error     { return nil }

func (r *recorder) take() []ports.Frame {
	r.mu.Lock()
	defer r.mu.Unlock()
	frames := r.frames
	r.frames = nil
	return frames
}

// counting stops the recording, and returns the frames written since the last call.
func (r *recorder) counting() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := r.count
	r.discard, r.count = true, 0
	return n
}

func stationMAC(n int) ether.MAC { return ether.MAC{2, 0xbb, 0, byte(n >> 16), byte(n >> 8), byte(n)} }

// tcpFrame returns a frame between two numbered stations, as a TAP gives it.
func tcpFrame(from, to int, srcPort uint16, payload int) ports.Frame {
	h := ether.Header{Dst: stationMAC(to), Src: stationMAC(from), Type: ether.TypeIPv4}
	packet := make([]byte, 40+payload)
	copy(packet, []byte{0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, 6, 0, 0, 10, 0, 0, byte(from), 10, 0, 0, byte(to)})
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	binary.BigEndian.PutUint16(packet[20:], srcPort)
	packet[32] = 5 << 4
	f := ports.Frame{Body: append(h.Append(nil), packet...), Offload: ports.Offload{Partial: true, ChecksumStart: 34, ChecksumOffset: 16}}
	if payload > 1460 {
		f.Offload.Segment, f.Offload.SegmentSize = ports.SegmentTCP4, 1460
	}
	return f
}

func (r *recorder) receive(frames ...ports.Frame) { r.receiver.Receive(frames) }

// recording undoes counting.
func (r *recorder) recording() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.discard = false
}
