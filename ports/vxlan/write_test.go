package vxlan

import (
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

func TestDatagramsAreOrdinaryVXLAN(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		far := newPeer(t, anyPort)
		p, err := (&Sockets{env: env}).Open(Config{Host: "127.0.0.1", Port: far.addr.Port(), VNI: 1, Local: anyPort, MTU: 1090})
		must.Succeed(t, err)
		r := porttest.Record(t, p)
		tcp, small := porttest.Packet{Payload: porttest.Pattern(9500)}, porttest.Packet{UDP: true, Payload: []byte("x")}
		broken := small.Partial()
		broken.Offload.ChecksumStart = 999

		p.Write([]ports.Frame{tcp.Large(1460), broken, small.Partial(), porttest.Plain(65500), porttest.Plain(1500), porttest.Plain(1500)})
		for _, f := range append(tcp.Segments(1000), small.Finished(), porttest.Plain(1500), porttest.Plain(1500)) {
			far.expect(f)
		}
		r.ExpectDrops(t, ports.DropBadOffload, 1)
		r.ExpectDrops(t, ports.DropTooBig, 1)
	})
}

func TestManyFramesArriveInOrder(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		a, b := pair(t, env)
		porttest.Record(t, a)
		atB := porttest.Record(t, b)
		var frames []ports.Frame
		for i := range 300 {
			frames = append(frames, porttest.Plain(60+i/100-i/290))
			frames[i].Body[0] = byte(i)
		}
		a.Write(frames)
		atB.Expect(t, frames...)
	})
}

func TestSourcePorts(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		far := newPeer(t, anyPort)
		p := open(t, &Sockets{env: env}, far.addr)
		porttest.Record(t, p)
		from := func(f ports.Frame) netip.AddrPort {
			p.Write([]ports.Frame{f})
			return far.expect(f)
		}
		if from(hello(1)) != p.hub.addr || from(porttest.Plain(50)) != p.hub.addr {
			t.Error("control frames, and native ones between unequal ports, must leave from the listening port")
		}
		used := map[netip.AddrPort]bool{}
		for flow := range uint32(100) {
			f := trillData(1, 2*flow+2)
			source := from(f)
			if used[source] = true; from(f) != source {
				t.Fatalf("flow %d changed its port", f.Flow)
			}
		}
		if len(used) != laneCount {
			t.Errorf("flows used %d ports, want %d", len(used), laneCount)
		}
	})
}

// spy records the messages that pass through a socket, and can refuse segmented ones.
type spy struct {
	udp.Socket
	refused netip.AddrPort
	refusal error

	mu     sync.Mutex
	frames []int // Of each message sent.
}

func (s *spy) Send(l *gather.List, messages []gather.Message, path *udp.Path) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, m := range messages {
		if m.Segment != 0 && path.Remote == s.refused {
			return i, s.refusal
		}
		if _, err := s.Socket.Send(l, messages[i:i+1], path); err != nil {
			return i, err
		}
		s.frames = append(s.frames, m.Frames)
	}
	return len(messages), nil
}

func spyOn(t *testing.T, p *tunnel) *spy {
	if !p.Info().Offload {
		t.Skip("needs UDP segmentation")
	}
	p.mtu = maxMTU // So it sends no probes.
	s := &spy{Socket: p.hub.data}
	p.hub.data = s
	return s
}

func TestRunsShareAMessage(t *testing.T) {
	a, b := pair(t, environment{})
	s := spyOn(t, a)
	porttest.Record(t, a)
	atB := porttest.Record(t, b)
	var frames []ports.Frame
	for _, run := range [][2]int{{70, 100}, {1, 99}, {1, 99}, {50, 1400}} {
		frames = append(frames, slices.Repeat([]ports.Frame{porttest.Plain(run[1])}, run[0])...)
	}
	a.Write(frames)
	atB.Expect(t, frames...)
	if want := []int{64, 7, 1, 46, 4}; !slices.Equal(s.frames, want) {
		t.Errorf("messages of %v frames, want %v", s.frames, want)
	}
}

func TestOneDatagramOfARunProbesThePath(t *testing.T) {
	a, b := pair(t, environment{round: time.Hour})
	s := spyOn(t, a)
	a.mtu = 0
	porttest.Record(t, a)
	atB := porttest.Record(t, b)
	for _, size := range []int{1000, 1000, 900, 1400} {
		frames := slices.Repeat([]ports.Frame{porttest.Plain(size)}, 5)
		a.Write(frames)
		atB.Expect(t, frames...)
	}
	if want := []int{1, 4, 5, 5, 1, 4}; !slices.Equal(s.frames, want) {
		t.Errorf("messages of %v frames, want %v", s.frames, want)
	}
}

func TestRefusedSegmentsAreSentSinglyToThatPeer(t *testing.T) {
	for _, refusal := range []error{syscall.EIO, syscall.EINVAL, syscall.EMSGSIZE} {
		var sockets Sockets
		hard, easy := newPeer(t, anyPort), newPeer(t, anyPort)
		toHard, toEasy := open(t, &sockets, hard.addr), open(t, &sockets, easy.addr)
		s := spyOn(t, toHard)
		toEasy.mtu = toHard.mtu
		s.refused, s.refusal = hard.addr, refusal
		tcp := porttest.Packet{Payload: porttest.Pattern(2500)}
		for i, p := range []*tunnel{toHard, toEasy} {
			porttest.Record(t, p)
			p.Write([]ports.Frame{porttest.Plain(50), tcp.Large(1000), porttest.Plain(60)})
			for _, f := range slices.Concat([]ports.Frame{porttest.Plain(50)}, tcp.Segments(1000), []ports.Frame{porttest.Plain(60)}) {
				[]peer{hard, easy}[i].expect(f)
			}
		}
		if want := []int{1, 1, 1, 1, 1, 1, 3, 1}; !slices.Equal(s.frames, want) || toHard.Info().Offload || !toEasy.Info().Offload {
			t.Errorf("%v: messages of %v frames, want %v; %+v, %+v", refusal, s.frames, want, toHard.Info(), toEasy.Info())
		}
	}
}

func TestNoAllocations(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		a, b := pair(t, env)
		tcp := porttest.Packet{Payload: porttest.Pattern(5000)}
		frames := []ports.Frame{hello(1), porttest.InTRILL(1, tcp.Large(1000)), trillData(1, 2), porttest.Plain(50)}
		porttest.MustNotAllocate(t, a, b, frames, 22+5*1074+86+64)
	})
}
