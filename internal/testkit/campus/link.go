package campus

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Link is a tunnel between two switches. Like a real one, it stays up when the
// switch at its far end dies.
type Link struct {
	A, B string

	c        *Campus
	settings string
	ends     [2]*end

	mu      sync.Mutex
	fate    func(frame []byte) Fate
	data    int
	control int
}

// Fate is what happens to a frame on a link. The zero value delivers it at once.
type Fate struct {
	Lost  bool
	Delay time.Duration
}

// Link joins two switches by a TRILL tunnel, with further port settings. At each
// end its port is named after the far switch, with "#2" and so on for more.
func (c *Campus) Link(a, b, settings string) *Link {
	c.t.Helper()
	return c.Tunnel(a, b, "trill=on,"+settings)
}

// Tunnel is [Campus.Link] with only the given settings.
func (c *Campus) Tunnel(a, b, settings string) *Link {
	c.t.Helper()
	suffix, n := "", 1
	for _, other := range c.links {
		if other.A == a && other.B == b || other.A == b && other.B == a {
			n++
			suffix = fmt.Sprintf("#%d", n)
		}
	}
	l := &Link{A: a, B: b, c: c, settings: settings}
	l.ends = [2]*end{{link: l, sw: a, port: b + suffix}, {link: l, sw: b, port: a + suffix}}
	l.ends[0].peer, l.ends[1].peer = l.ends[1], l.ends[0]
	c.links = append(c.links, l)
	l.plug()
	return l
}

// Between returns the first link between two switches.
func (c *Campus) Between(a, b string) *Link {
	return c.links[slices.IndexFunc(c.links, func(l *Link) bool { return l.A == a && l.B == b || l.A == b && l.B == a })]
}

// plug attaches the ends whose switch runs without one.
func (l *Link) plug() {
	l.c.t.Helper()
	for _, e := range l.ends {
		if sw := l.c.Switch(e.sw); sw != nil && !e.isOpen() {
			spec, err := config.ParseEmbedded(e.port, l.settings)
			must.Succeed(l.c.t, err)
			must.Succeed(l.c.t, sw.Attach(spec, e.open()))
		}
	}
}

func (l *Link) mute(sw string, muted bool) {
	for _, e := range l.ends {
		if e.sw == sw {
			e.muted.Store(muted)
		}
	}
}

// SetFate decides about each frame from now on. It is called for one at a time.
func (l *Link) SetFate(fate func(frame []byte) Fate) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fate = fate
}

// Cut loses every frame, without a sign to either switch.
func (l *Link) Cut() { l.SetFate(func([]byte) Fate { return Fate{Lost: true} }) }

// Down takes the link down at both ends.
func (l *Link) Down() {
	l.Cut()
	l.tell(false)
}

// Heal undoes Cut, Down and SetFate.
func (l *Link) Heal() {
	l.SetFate(nil)
	l.tell(true)
}

func (l *Link) tell(up bool) {
	for _, e := range l.ends {
		e.linkChanged(up)
	}
}

// Inject gives a frame to one of the link's switches, as if the other had sent it.
func (l *Link) Inject(to string, frame []byte) {
	for _, e := range l.ends {
		if e.sw == to {
			e.arrive(ports.Frame{Body: frame})
		}
	}
	l.c.Wait(0)
}

// Carried returns how many of the hosts' frames, and how many of the switches'
// own, have been put on the link.
func (l *Link) Carried() (data, control int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.data, l.control
}

func (l *Link) judge(frame []byte) Fate {
	l.mu.Lock()
	defer l.mu.Unlock()
	if IsControl(frame) {
		l.control++
	} else {
		l.data++
	}
	if l.fate == nil {
		return Fate{}
	}
	return l.fate(frame)
}

// IsControl reports whether an untagged frame is one that switches send each other.
func IsControl(frame []byte) bool {
	const innerDst = ether.HeaderLen + 6
	t := ether.Frame(frame).Type()
	return t == ether.TypeISIS || t == ether.TypeTRILL && ether.MAC(frame[innerDst:]) == trill.AllEgressRBridges
}
