package offload_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

// join returns the length of the first run, and that run behind its virtio-net header.
func join(frames []ports.Frame) (n int, message []byte) {
	r := offload.Run{UDP: true}
	if n = r.Find(frames); n > 0 {
		message = r.Append(nil)
	}
	for i := range n {
		message = append(message, r.Payload(i)...)
	}
	return n, message
}

func TestJoiningUndoesCutting(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		p, size := randomTCP(r), 100+r.IntN(1400)
		p.Flags = header.TCPFlags(r.Uint32()) & (header.TCPFlagPsh | header.TCPFlagEce)
		var want []byte
		if large := p.Large(size); len(p.Payload) > size {
			want, _ = offload.AppendHeader(nil, &large)
			want = append(want, porttest.Bytes(large)...)
		}
		for _, frames := range [][]ports.Frame{p.Segments(size), p.PartialSegments(size)} {
			if _, got := join(frames); !slices.Equal(got, want) {
				t.Fatalf("\n got %x\nwant %x", got, want)
			}
		}
	}
}

func TestACongestionMarkEndsARun(t *testing.T) {
	const ect0, ce = 0b10, 0b11
	for _, p := range []porttest.Packet{{}, {IPv6: true}, {UDP: true}, {UDP: true, IPv6: true}} {
		p.Class, p.Payload = ect0, porttest.Pattern(700)
		frames := p.Segments(100)
		p.Class = ce
		copy(frames[2:4], p.Segments(100)[2:4])
		for _, want := range []int{2, 2, 3} {
			if n, _ := join(frames); n != want {
				t.Fatalf("IPv6 %t, UDP %t: a run of %d, want %d", p.IPv6, p.UDP, n, want)
			}
			frames = frames[want:]
		}
	}
}

func TestJoiningDatagrams(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		p := porttest.Packet{UDP: true, IPv6: ipv6, Payload: porttest.Pattern(95)}
		large := p.Large(10)
		want, _ := offload.AppendHeader(nil, &large)
		want = append(want, porttest.Bytes(large)...)
		for _, frames := range [][]ports.Frame{p.Segments(10), p.PartialSegments(10)} {
			if _, got := join(frames); !slices.Equal(got, want) {
				t.Errorf("\n got %x\nwant %x", got, want)
			}
			if n := new(offload.Run).Find(frames); n != 0 {
				t.Errorf("%d were joined for a device that can't cut them", n)
			}
		}
		if n, _ := join(porttest.Packet{UDP: true, IPv6: ipv6, Payload: porttest.Pattern(1000)}.Segments(10)); n != 64 {
			t.Errorf("a run of %d", n)
		}
	}
}

func TestDatagramsThatStayApart(t *testing.T) {
	const port, length, checksum = 20 + 2, 20 + 4, 20 + 6
	for name, change := range map[string]func(*ports.Frame){
		"to a group":            func(f *ports.Frame) { f.Head[0] |= 1 },
		"to a tunnel":           func(f *ports.Frame) { copy(f.Body[port:], "\x12\xb5") },
		"with a trailer":        func(f *ports.Frame) { f.Body[length+1]-- },
		"without a checksum":    func(f *ports.Frame) { f.Offload = ports.Offload{}; clear(f.Body[checksum:][:2]) },
		"with a wrong checksum": func(f *ports.Frame) { f.Body[checksum]++ },
	} {
		var frames []ports.Frame
		for id := range uint16(2) {
			frames = append(frames, porttest.Packet{UDP: true, ID: id, Payload: porttest.Pattern(10)}.Partial())
			change(&frames[id])
		}
		if n, _ := join(frames); n != 0 {
			t.Errorf("%s: a run of %d", name, n)
		}
	}
}

func TestARunEndsBeforeAnyDamage(t *testing.T) {
	for kind := range 4 {
		ipv6 := kind%2 == 1
		frames := porttest.Packet{IPv6: ipv6, UDP: kind >= 2, Tags: 1, Options: []byte{1, 1, 1, 1}, Payload: porttest.Pattern(40)}.Segments(10)
		for victim, want := range []int{0, 0, 2, 3} {
			for _, part := range [][]byte{frames[victim].Head, frames[victim].Body} {
				for at := range part {
					part[at] ^= 0x10
					if n, _ := join(frames); n != want {
						t.Errorf("IPv6 %v, frame %d, byte %d of %d changed: a run of %d, want %d", ipv6, victim, at, len(part), n, want)
					}
					part[at] ^= 0x10
				}
			}
		}
	}
}

func TestWhereARunEnds(t *testing.T) {
	segment := func(nth uint16, sequence uint32, size int, flags header.TCPFlags) ports.Frame {
		return porttest.Packet{ID: nth, Sequence: sequence, Flags: flags, Payload: porttest.Pattern(size)}.Finished()
	}
	first := segment(0, 0, 100, 0)
	for name, c := range map[string]struct {
		frames []ports.Frame
		want   int
	}{
		"after a push":         {[]ports.Frame{first, segment(1, 100, 100, header.TCPFlagPsh), segment(2, 200, 100, 0)}, 2},
		"after a short one":    {[]ports.Frame{first, segment(1, 100, 99, 0), segment(2, 199, 99, 0)}, 2},
		"before a long one":    {[]ports.Frame{first, segment(1, 100, 101, 0)}, 0},
		"before a gap":         {[]ports.Frame{first, segment(1, 101, 100, 0)}, 0},
		"before another ID":    {[]ports.Frame{first, segment(2, 100, 100, 0)}, 0},
		"before FIN":           {[]ports.Frame{first, segment(1, 100, 100, header.TCPFlagFin)}, 0},
		"before a bare ACK":    {[]ports.Frame{first, segment(1, 100, 0, 0)}, 0},
		"at the IP size limit": {porttest.Packet{Payload: porttest.Pattern(70000)}.Segments(1000), 65},
	} {
		if n, _ := join(c.frames); n != c.want {
			t.Errorf("%s: a run of %d, want %d", name, n, c.want)
		}
	}
}

// mend corrects the checksums of an untagged frame, so that a fuzzer's
// changes reach the comparison of headers.
func mend(frame []byte) {
	var ip header.Network
	switch body := frame[min(len(frame), 14):]; {
	case header.IPv4(body).IsValid(len(body)):
		header.IPv4(body).SetChecksum(0)
		header.IPv4(body).SetChecksum(^header.IPv4(body).CalculateChecksum())
		ip = header.IPv4(body)
	case header.IPv6(body).IsValid(len(body)):
		ip = header.IPv6(body)
	default:
		return
	}
	if udp := header.UDP(ip.Payload()); ip.TransportProtocol() == header.UDPProtocolNumber && len(udp) >= header.UDPMinimumSize {
		udp.SetChecksum(0)
		udp.SetChecksum(^checksum.Checksum(udp, header.PseudoHeaderChecksum(header.UDPProtocolNumber, ip.SourceAddress(), ip.DestinationAddress(), uint16(len(udp)))))
	} else if tcp := header.TCP(ip.Payload()); len(tcp) >= header.TCPMinimumSize {
		tcp.SetChecksum(0)
		tcp.SetChecksum(^checksum.Checksum(tcp, header.PseudoHeaderChecksum(header.TCPProtocolNumber, ip.SourceAddress(), ip.DestinationAddress(), uint16(len(tcp)))))
	}
}

func FuzzJoin(f *testing.F) {
	for _, ipv6 := range []bool{false, true} {
		for _, udp := range []bool{false, true} {
			pair := porttest.Packet{IPv6: ipv6, UDP: udp, Payload: porttest.Pattern(30)}.Segments(20)
			f.Add(porttest.Bytes(pair[0]), porttest.Bytes(pair[1]))
		}
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		frames := []ports.Frame{{Body: slices.Clone(a)}, {Body: slices.Clone(b)}}
		mend(frames[0].Body)
		mend(frames[1].Body)
		n, message := join(frames)
		if n == 0 {
			return
		}
		var large ports.Frame
		if !offload.Decode(&large, message) {
			t.Fatalf("made an invalid frame: %x", message)
		}
		mustEqual(t, cut(large, 0), frames...)
	})
}
