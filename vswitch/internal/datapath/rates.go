package datapath

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/fair"
)

// This file holds what comes in by a port to the rates in its spec.

// rates has nil for each limit that a port lacks.
type rates struct{ bytes, floods *fair.Bucket }

func newRates(spec config.Rates) (r rates) {
	spec = spec.WithDefaults()
	if spec.Bits != 0 {
		r.bytes = fair.NewBucket(float64(spec.Bits)/8, float64(spec.Burst))
	}
	if spec.Floods != 0 {
		r.floods = fair.NewBucket(float64(spec.Floods), float64(spec.FloodBurst))
	}
	return r
}

// withinRate reports whether a frame may come in, and counts it if not. It is
// small enough to be inlined, so a port without a limit pays for one test.
func (b *batch) withinRate(in *Link, f *frame) bool {
	return in.rates.bytes == nil || b.takeBytes(in, f)
}

func (b *batch) takeBytes(in *Link, f *frame) bool {
	if f.cameBy != 0 && f.Dst == trill.AllEgressRBridges { // BFD, ESADI or a directory.
		return true
	}
	ok := b.take(in.rates.bytes, f, f.wireLen())
	if !ok {
		in.Drop(drop.RateLimit)
	}
	return ok
}

// withinFloodRate is [batch.withinRate] for a flood. A frame that is both passed on
// and delivered counts once.
func (b *batch) withinFloodRate(in *Link, f *frame) bool {
	if in.rates.floods != nil && !f.floodMetered {
		f.floodMetered = true
		if f.overFloodRate = !b.take(in.rates.floods, f, f.segments()); f.overFloodRate {
			in.Drop(drop.FloodLimit)
		}
	}
	return !f.overFloodRate
}

// take lets vital frames draw on a reserve, so that stations behind a port at
// its limit don't lose their neighbors and leases.
func (b *batch) take(bucket *fair.Bucket, f *frame, tokens int) bool {
	return bucket.Take(b.elapsed, tokens) || f.isVital() && bucket.TakeReserve(b.elapsed, tokens)
}

// wireLen returns the bytes of the untagged native frames that f stands for.
func (f *frame) wireLen() int {
	return len(f.Payload) + ether.HeaderLen + (f.segments()-1)*(ether.HeaderLen+f.repeatedLen())
}

// segments returns how many frames f is cut into.
func (f *frame) segments() int {
	if f.offload.Segment == ports.SegmentNone {
		return 1
	}
	size := max(int(f.offload.SegmentSize), 1)
	return max((len(f.Payload)-f.repeatedLen()+size-1)/size, 1)
}

// repeatedLen returns the length of the IP and transport headers that each segment has.
func (f *frame) repeatedLen() int {
	const udpLen, tcpDataOffsetAt = 8, 12
	start := int(f.offload.ChecksumStart)
	if f.offload.Segment == ports.SegmentUDP || start+tcpDataOffsetAt >= len(f.Payload) {
		return start + udpLen
	}
	return start + int(f.Payload[start+tcpDataOffsetAt]>>4)*4
}
