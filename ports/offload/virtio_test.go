package offload_test

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

// virtio is struct virtio_net_hdr.
type virtio struct {
	Flags, Kind                     uint8
	HeadersLen, Size, Start, Offset uint16
}

func (v virtio) before(f ports.Frame) []byte {
	b, _ := binary.Append(nil, binary.NativeEndian, v)
	return append(b, porttest.Bytes(f)...)
}

var (
	tcp4 = porttest.Packet{Payload: porttest.Pattern(3000)}
	tcp6 = porttest.Packet{IPv6: true, Tags: 1, Flags: 0x80, Payload: porttest.Pattern(3000)}
	udp4 = porttest.Packet{UDP: true, Payload: porttest.Pattern(3000)}

	goodHeaders = map[virtio]ports.Frame{
		{}:                          tcp4.Finished(),
		{1, 0, 0, 0, 34, 16}:        tcp4.Partial(),
		{1, 1, 54, 1460, 34, 16}:    tcp4.Large(1460),
		{1, 0x84, 78, 1440, 58, 16}: tcp6.Large(1440),
		{1, 5, 42, 1000, 34, 6}:     udp4.Large(1000),
	}
)

func TestHeaderBothWays(t *testing.T) {
	for v, f := range goodHeaders {
		wire := v.before(f)
		if got, ok := offload.AppendHeader(nil, &f); !ok || !slices.Equal(got, wire[:offload.HeaderLen]) {
			t.Errorf("%+v encodes as %x", v, got)
		}
		if f.Offload.Partial {
			f.Offload.ChecksumStart += uint16(len(f.Head))
		}
		var got ports.Frame
		if !offload.Decode(&got, wire) || got.Offload != f.Offload || !slices.Equal(got.Body, porttest.Bytes(f)) {
			t.Errorf("%+v decodes as %+v", v, got.Offload)
		}
	}
}

func TestBadHeadersAreRefused(t *testing.T) {
	f := tcp4.Partial()
	for name, wire := range map[string][]byte{
		"short":                     make([]byte, offload.HeaderLen-1),
		"no frame":                  virtio{1, 0, 0, 0, 0, 0}.before(ports.Frame{}),
		"checksum past the end":     virtio{1, 0, 0, 0, 34, 3020}.before(f),
		"checksum offsets overflow": virtio{1, 0, 0, 0, 0xfffe, 0x40}.before(f),
		"checksum in the addresses": virtio{1, 0, 0, 0, 0, 6}.before(f),
		"checksum in the IP header": virtio{1, 0, 0, 0, 14, 10}.before(f),
		"large, with a bad sum":     virtio{0, 1, 54, 1460, 34, 16}.before(f),
		"no segment size":           virtio{1, 1, 54, 0, 34, 16}.before(f),
		"too many segments":         virtio{1, 1, 54, 1, 34, 16}.before(f),
		"wrong IP version":          virtio{1, 4, 54, 1460, 34, 16}.before(f),
		"wrong protocol":            virtio{1, 5, 54, 1460, 34, 6}.before(f),
		"unknown kind":              virtio{1, 3, 54, 1460, 34, 16}.before(f),
		"ECN alone":                 virtio{1, 0x80, 54, 1460, 34, 16}.before(f),
		"an inner checksum":         virtio{1, 1, 54, 1460, 84, 16}.before(f),
		"cut short":                 virtio{1, 1, 54, 1460, 34, 16}.before(f)[:2000],
	} {
		if offload.Decode(new(ports.Frame), wire) {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestDecodeFinishesWhatIsNotIP(t *testing.T) {
	var got ports.Frame
	if !offload.Decode(&got, virtio{1, 0, 0, 0, 54, 16}.before(porttest.InTRILL(1, tcp4.Partial()))) || got.Offload.Partial {
		t.Fatalf("got %+v", got.Offload)
	}
	mustEqual(t, [][]byte{got.Body}, porttest.InTRILL(1, tcp4.Finished()))
}

func TestFramesThatACardJoinedAreCutAgain(t *testing.T) {
	stale := tcp4.Finished()
	stale.Body[20+16]++ // A card need not update the checksum that it has verified.
	for _, wire := range [][]byte{virtio{2, 1, 54, 1460, 0, 0}.before(stale), virtio{0, 1, 54, 1460, 0, 0}.before(tcp4.Finished())} {
		var got ports.Frame
		if !offload.Decode(&got, wire) {
			t.Fatalf("flags %d: refused", wire[0])
		}
		mustEqual(t, cut(got, 0), tcp4.Segments(1460)...)
	}
}

// sctp returns 32 bytes of SCTP, all zero but for their checksum.
func sctp(checksum ...byte) ports.Frame {
	f := porttest.Packet{IPv6: true, UDP: true, Payload: make([]byte, 24)}.Partial()
	f.Body[6] = 132
	clear(f.Body[40:])
	copy(f.Body[48:], checksum)
	return f
}

func TestSCTPGetsItsCRC(t *testing.T) {
	var got ports.Frame
	if !offload.Decode(&got, virtio{1, 0, 0, 0, 54, 8}.before(sctp())) || got.Offload.Partial {
		t.Fatalf("got %+v", got.Offload)
	}
	mustEqual(t, [][]byte{got.Body}, sctp(0xaa, 0x36, 0x91, 0x8a)) // The CRC of 32 zeros in RFC 3720 §B.4.
}

func FuzzDecode(f *testing.F) {
	f.Add(virtio{1, 0, 0, 0, 54, 8}.before(sctp()), uint16(0))
	for _, p := range []porttest.Packet{{}, {IPv6: true, Tags: 1}, {UDP: true}} {
		p.Payload = porttest.Pattern(20) // Long seeds would spend the run on minimizing.
		for _, frame := range []ports.Frame{p.Finished(), p.Partial(), p.Large(8)} {
			header, _ := offload.AppendHeader(nil, &frame)
			f.Add(append(header, porttest.Bytes(frame)...), uint16(60))
		}
		f.Add(virtio{2, 1, 54, 8, 0, 0}.before(p.Finished()), uint16(0))
	}
	f.Fuzz(func(t *testing.T, wire []byte, limit uint16) {
		var frame, again ports.Frame
		if !offload.Decode(&frame, slices.Clone(wire)) {
			return
		}
		header, ok := offload.AppendHeader(nil, &frame)
		if !ok || !offload.Decode(&again, append(header, frame.Body...)) || again.Offload != frame.Offload {
			t.Fatalf("%+v came back as %+v", frame.Offload, again.Offload)
		}
		if n := len(cut(frame, int(limit))); n < 1 || n > 2048 {
			t.Fatalf("an accepted frame was cut into %d", n)
		}
	})
}
