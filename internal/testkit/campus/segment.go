package campus

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
)

// Segment is a hub with any number of switch ports and hosts on it.
type Segment struct {
	// Port is the name of its first port on each switch.
	Port string

	c    *Campus
	info ports.Info

	mu     sync.Mutex
	taps   []*tap
	owners map[netip.Addr][]*Host
	hosts  map[ether.MAC]*Host
	frames []ether.Frame // What the switches have sent, apart from hellos.
	quiet  bool
	passed int
}

// stormLimit ends a storm, which in virtual time would never end by itself.
const stormLimit = 1_000_000

// tap is a switch's port on a segment.
type tap struct {
	segment            *Segment
	sw, port, settings string
	muted              atomic.Bool
	far                atomic.Pointer[pipe.Port]
}

// Segment returns a new segment without ports. Its ports will describe
// themselves as info.
func (c *Campus) Segment(info ports.Info) *Segment {
	c.segments++
	return &Segment{
		Port: fmt.Sprintf("p%d", c.segments), c: c, info: info,
		owners: map[netip.Addr][]*Host{}, hosts: map[ether.MAC]*Host{},
	}
}

// Access returns a segment with one port, like a guest's TAP.
func (c *Campus) Access(sw, settings string) *Segment {
	c.t.Helper()
	return c.Segment(ports.Info{}).Join(sw, settings)
}

// Join gives a switch a port on the segment, and returns the segment.
func (s *Segment) Join(sw, settings string) *Segment {
	s.c.t.Helper()
	t := &tap{segment: s, sw: sw, port: s.Port, settings: settings}
	s.mu.Lock()
	if slices.ContainsFunc(s.taps, func(other *tap) bool { return other.sw == sw }) {
		t.port += fmt.Sprintf("#%d", len(s.taps)+1)
	}
	s.taps = append(s.taps, t)
	s.mu.Unlock()
	n := s.c.switches[sw]
	n.taps = append(n.taps, t)
	t.plug()
	return s
}

// Remove deletes the segment's ports from their switches.
func (s *Segment) Remove() {
	s.c.t.Helper()
	for _, t := range s.taps {
		n := s.c.switches[t.sw]
		n.taps = slices.DeleteFunc(n.taps, func(other *tap) bool { return other == t })
		if n.Switch != nil {
			must.Succeed(s.c.t, n.RemovePort(t.port))
		}
		t.unplug()
	}
}

// SetUp brings the links of the segment's ports up or down.
func (s *Segment) SetUp(up bool) {
	for _, t := range s.taps {
		if far := t.far.Load(); far != nil {
			far.SetPlugged(up)
		}
	}
	s.c.Wait(0)
}

// Quiet stops the segment from keeping frames, for a benchmark, and returns it.
func (s *Segment) Quiet() *Segment {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quiet = true
	return s
}

func (t *tap) plug() {
	t.segment.c.t.Helper()
	far := t.segment.c.attach(t.sw, t.port, t.settings, t.segment.info)
	t.far.Store(far)
	far.Start(sink(func(f ports.Frame) {
		if !t.muted.Load() {
			t.segment.carry(f.Body, t, nil)
		}
	}))
}

func (t *tap) unplug() {
	if far := t.far.Swap(nil); far != nil {
		_ = far.Close() // A pipe closes without fail.
	}
}

// Send puts a frame on the segment, and waits until it has got where it goes.
func (s *Segment) Send(frame []byte) {
	s.carry(frame, nil, nil)
	s.c.Wait(0)
}

// Take returns the frames that switches have sent on the segment since the last
// call, without their hellos.
func (s *Segment) Take() []ether.Frame {
	s.mu.Lock()
	defer s.mu.Unlock()
	frames := s.frames
	s.frames = nil
	return frames
}

// carry takes a frame from a switch or a host to all the others.
func (s *Segment) carry(frame []byte, fromTap *tap, fromHost *Host) {
	var h ether.Header
	h.Decode(frame)
	s.mu.Lock()
	taps := s.taps
	if fromTap != nil && h.Type != ether.TypeISIS && !s.quiet {
		s.frames = append(s.frames, frame)
		if s.passed++; s.passed == stormLimit {
			s.c.t.Errorf("a storm on %s", s.Port)
		}
	}
	storm := s.passed >= stormLimit
	s.mu.Unlock()
	if storm {
		return
	}
	for _, t := range taps {
		if far := t.far.Load(); t != fromTap && far != nil {
			far.Write([]ports.Frame{{Body: frame}})
		}
	}
	if m, ok := parseNeighbor(frame); ok {
		s.hear(m, fromHost)
	}
}

// hear passes an ARP or ND message to the hosts that it concerns.
func (s *Segment) hear(m Message, from *Host) {
	s.mu.Lock()
	var hosts []*Host
	if m.IsReply {
		if h := s.hosts[m.Dst]; h != nil {
			hosts = append(hosts, h)
		} else if m.Dst.IsGroup() && !s.quiet { // The defence of an address.
			for _, h := range s.hosts {
				hosts = append(hosts, h)
			}
		}
	} else {
		hosts = slices.Clone(s.owners[m.Target])
	}
	s.mu.Unlock()
	for _, h := range hosts {
		if h != from && (m.Dst.IsGroup() || m.Dst == h.MAC) {
			h.hear(m)
		}
	}
}
