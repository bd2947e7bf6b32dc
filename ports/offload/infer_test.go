package offload_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

// inferred returns f as a switch has it once a tunnel has received it, and its Head is read.
func inferred(f ports.Frame, limit int) ports.Frame {
	received := ports.Frame{Body: porttest.Bytes(f)}
	if offload.Infer(&received, limit); received.Offload.Partial {
		received.Offload.ChecksumStart -= uint16(len(f.Head))
	}
	return ports.Frame{Head: f.Head, Body: received.Body[len(f.Head):], Offload: received.Offload}
}

// labeled returns f in TRILL, with the given tags in its inner header.
func labeled(tags string, f ports.Frame) ports.Frame {
	f.Head = slices.Concat(f.Head[:12], must.Hex(tags), f.Head[12:])
	return porttest.InTRILL(2, f)
}

func TestInfer(t *testing.T) {
	small, large := porttest.Packet{UDP: true, Payload: []byte("x")}, porttest.Packet{IPv6: true, Payload: porttest.Pattern(5000)}
	for name, want := range map[string]ports.Frame{
		"finished": large.Finished(), "unfinished": small.Partial(), "large": large.Large(1000), "not IP": porttest.Plain(5000),
	} {
		f := ports.Frame{Head: want.Head, Body: want.Body}
		if offload.Infer(&f, 14+40+20+1000); f.Offload != want.Offload {
			t.Errorf("%s: got %+v, want %+v", name, f.Offload, want.Offload)
		}
	}
}

func TestInferBehindTRILL(t *testing.T) {
	for _, tags := range []string{"8100 0007", "893b 0011 893b 0170"} {
		for _, p := range []porttest.Packet{{Payload: porttest.Pattern(65000)}, {IPv6: true, Tags: 1, Payload: porttest.Pattern(3001)}} {
			const size = 1000
			f := labeled(tags, p.Partial())
			limit := f.Len() - len(p.Payload) + size
			var want []ports.Frame
			for _, segment := range p.Segments(size) {
				want = append(want, labeled(tags, segment))
			}
			mustEqual(t, cut(inferred(f, limit), 0), want...)
			if o := inferred(labeled(tags, p.Finished()), limit).Offload; o != (ports.Offload{}) {
				t.Errorf("a finished frame has %+v", o)
			}
		}
	}
}

func TestInferGuessesTheSegmentSize(t *testing.T) {
	const headers = 40
	for name, test := range map[string]struct {
		payload int
		flags   header.TCPFlags
		limit   int // The longest IP packet.
		mtu     int // Zero if it stays whole.
	}{
		"bulk at 1500":                {44 * 1460, 0, 9000, 1500},
		"bulk at 1500, small tunnel":  {44 * 1460, 0, 1426, 1426},
		"bulk at the tunnel's MTU":    {44 * 1386, 0, 1426, 1426},
		"bulk at 9000":                {7 * 8960, 0, 9100, 9000},
		"bulk at 1400":                {44 * 1360, 0, 9000, 1280},
		"an odd length":               {5000, header.TCPFlagPsh, 9000, 1280},
		"perhaps two at 1400":         {1370, header.TCPFlagPsh, 9000, 1280},
		"one at 1400":                 {1360, 0, 9000, 0},
		"one at 1500":                 {1460, header.TCPFlagPsh, 9000, 0},
		"one at 9000":                 {8960, 0, 9000, 0},
		"short enough for all":        {1240, header.TCPFlagPsh, 9000, 0},
		"urgent, which can't be cut":  {5000, header.TCPFlagUrg, 9000, 0},
		"a tunnel without a path MTU": {5000, 0, -22, 0},
	} {
		p := porttest.Packet{Payload: porttest.Pattern(test.payload), Flags: test.flags}
		want := p.Partial()
		if test.mtu != 0 {
			want = p.Large(test.mtu - headers)
		}
		if got := inferred(want, 14+test.limit); got.Offload != want.Offload {
			t.Errorf("%s: got %+v, want %+v", name, got.Offload, want.Offload)
		}
	}
}

// withOptions puts options or a routing header behind the fixed IP header. If routed,
// that then names a hop on the way, and the checksum stays that for the destination.
func withOptions(f ports.Frame, next uint8, options string, routed bool) ports.Frame {
	extra := must.Hex(options)
	if header.IPVersion(f.Body) == 6 {
		f.Body = slices.Insert(f.Body, header.IPv6MinimumSize, extra...)
		header.IPv6(f.Body).SetNextHeader(next)
		header.IPv6(f.Body).SetPayloadLength(uint16(len(f.Body) - header.IPv6MinimumSize))
		if routed {
			f.Body[39] = 9
		}
		return f
	}
	f.Body = slices.Insert(f.Body, header.IPv4MinimumSize, extra...)
	if routed {
		f.Body[19] = 9
	}
	ip := header.IPv4(f.Body)
	ip.SetHeaderLength(uint8(header.IPv4MinimumSize + len(extra)))
	ip.SetTotalLength(uint16(len(ip)))
	ip.SetChecksum(0)
	ip.SetChecksum(^ip.CalculateChecksum())
	return f
}

func TestInferBehindOptions(t *testing.T) {
	const final, hop = "fd000000000000000000000000000002", "fd000000000000000000000000000009"
	for name, test := range map[string]struct {
		ipv6    bool
		next    uint8
		options string
		routed  bool
	}{
		"record route":        {false, 0, "07 07 04 00000000 00", false},
		"source route":        {false, 0, "01 83 0b 04 c0000208 c0000202", true},
		"ended source route":  {false, 0, "01 83 07 08 c0000208", false},
		"destination options": {true, 60, "06 00 01 04 00000000", false},
		"segment routing":     {true, 0, "2b 00 01 04 00000000  06 04 04 01 01 00 0000" + final + hop, true},
		"last segment":        {true, 43, "06 04 04 00 01 00 0000" + final + hop, false},
		"mobile":              {true, 43, "06 02 02 01 00000000" + final, true},
	} {
		t.Run(name, func(t *testing.T) {
			const size = 500
			p := porttest.Packet{IPv6: test.ipv6, Payload: porttest.Pattern(1700)}
			var want []ports.Frame
			for _, segment := range p.Segments(size) {
				want = append(want, withOptions(segment, test.next, test.options, test.routed))
			}
			mustEqual(t, cut(inferred(withOptions(p.Partial(), test.next, test.options, test.routed), want[0].Len()), 0), want...)
		})
	}
}

func TestInferInsideAGuestsOwnTunnel(t *testing.T) {
	p := porttest.Packet{Payload: porttest.Pattern(100)}
	for _, tunnelHeader := range []string{"08000000 00000100", "01006558 00000100 01020300"} { // VXLAN, and Geneve with an option.
		wrap := func(f ports.Frame) ports.Frame {
			outer := porttest.Packet{UDP: true, Payload: append(must.Hex(tunnelHeader), porttest.Bytes(f)...)}.Finished()
			clear(outer.Body[26:28]) // Its checksum.
			return outer
		}
		mustEqual(t, cut(inferred(wrap(p.Partial()), 1514), 0), wrap(p.Finished()))
	}
}

func TestInferFinishesSCTP(t *testing.T) {
	f := porttest.Packet{UDP: true, Payload: make([]byte, 24)}.Finished()
	f.Body[9] = 132
	clear(f.Body[20:])
	const ofZeros = 0x8a9136aa // The CRC32c of 32 (RFC 3720 §B.4).
	if got := binary.LittleEndian.Uint32(inferred(f, 1514).Body[28:]); got != ofZeros {
		t.Errorf("the checksum is %#x", got)
	}
	if f.Body[28] = 1; !bytes.Equal(inferred(f, 1514).Body, f.Body) {
		t.Error("a wrong checksum was changed")
	}
}

func FuzzInfer(f *testing.F) {
	p := porttest.Packet{Payload: porttest.Pattern(200)}
	f.Add(porttest.Bytes(labeled("893b 0011 893b 0170", p.Partial())), uint16(150))
	f.Add(porttest.Bytes(withOptions(p.Partial(), 0, "01 83 07 04 c0000202", true)), uint16(150))
	p.IPv6 = true
	f.Add(porttest.Bytes(withOptions(p.Partial(), 43, "06 02 02 01 00000000 fd000000000000000000000000000002", true)), uint16(150))
	f.Add(porttest.Bytes(porttest.Packet{UDP: true, Payload: append(must.Hex("08000000 00000100"), porttest.Bytes(p.Partial())...)}.Finished()), uint16(150))
	f.Fuzz(func(t *testing.T, wire []byte, limit uint16) {
		frame := ports.Frame{Body: wire}
		offload.Infer(&frame, int(limit))
		o := frame.Offload
		if o.Partial && int(o.ChecksumStart)+int(o.ChecksumOffset)+2 > len(wire) || o.SegmentSize > limit {
			t.Fatalf("%d bytes have %+v", len(wire), o)
		}
	})
}
