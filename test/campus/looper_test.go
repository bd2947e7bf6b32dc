package campustest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// looper is a guest with several ports, which repeats on the others what its
// filter passes.
type looper struct {
	t     *testing.T
	c     *campus.Campus
	delay time.Duration

	mu       sync.Mutex
	legs     []*leg
	passes   loopFilter // Nil while it repeats nothing.
	reflects bool       // It also sends frames back where they came from.
	repeated int
}

type loopFilter func(from int, frame ether.Frame) bool

// leg is one of a looper's ports.
type leg struct {
	*pipe.Port
	guest    *looper
	sw, name string
}

func newLooper(t *testing.T, c *campus.Campus) *looper {
	l := &looper{t: t, c: c}
	t.Cleanup(func() {
		for _, leg := range l.legs {
			must.Succeed(t, leg.Close())
		}
	})
	return l
}

func (l *looper) plug(sw, settings string, info ports.Info) *leg {
	near, far := pipe.New(info)
	g := &leg{Port: far, guest: l, sw: sw, name: fmt.Sprintf("leg%p", far)}
	must.Succeed(l.t, l.c.Switch(sw).Attach(must.Get(config.ParseEmbedded(g.name, settings)), near))
	l.mu.Lock()
	l.legs = append(l.legs, g)
	l.mu.Unlock()
	far.Start(g)
	return g
}

func (l *looper) pass(filter loopFilter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.passes = filter
}

// flood sends a frame of the guest's own on all its legs, as its bridge would.
func (l *looper) flood(frame ether.Frame) {
	for _, leg := range l.legs {
		leg.Write([]ports.Frame{{Body: frame}})
	}
}

// takeRepeated returns how many frames it has repeated since the last call.
func (l *looper) takeRepeated() (n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	n, l.repeated = l.repeated, 0
	return n
}

func (g *leg) Receive(frames []ports.Frame) {
	const storm = 100_000 // In virtual time it would never end.
	l := g.guest
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range frames {
		if l.passes == nil || !l.passes(slices.Index(l.legs, g), f.Body) || l.repeated > storm {
			continue
		}
		if l.repeated++; l.repeated > storm {
			l.t.Error("a storm")
		}
		for _, out := range l.legs {
			send := func() { out.Write([]ports.Frame{{Body: f.Body}}) }
			switch {
			case out == g && !l.reflects:
			case l.delay == 0:
				send()
			default:
				time.AfterFunc(l.delay, send)
			}
		}
	}
}

func (*leg) LinkChanged(bool)        {}
func (*leg) Gone()                   {}
func (*leg) Dropped(ports.Drop, int) {}

func portOf(c *campus.Campus, sw, name string) vswitch.PortStatus {
	all := c.Switch(sw).Ports()
	return all[slices.IndexFunc(all, func(p vswitch.PortStatus) bool { return p.Name == name })]
}

func (g *leg) status() vswitch.PortStatus { return portOf(g.guest.c, g.sw, g.name) }

// count returns how many of its ports are blocked, and how many are said to be in a loop.
func (l *looper) count() (blocked, named int) {
	for _, g := range l.legs {
		status := g.status()
		if status.State == vswitch.PortBlocked {
			blocked++
		}
		if strings.Contains(status.Detail, "loop in") {
			named++
			must.Contain(l.t, l.c.Log(g.sw), `"loop found" port=`+g.name)
		}
	}
	return blocked, named
}

func passAll(int, ether.Frame) bool { return true }

func passNoHello(_ int, f ether.Frame) bool { return f.Type() != ether.TypeISIS }

// passHostsAnd passes the frames of the tests' hosts, and any of one more type.
func passHostsAnd(also ether.Type) loopFilter {
	return func(_ int, f ether.Frame) bool { return f.Type() == also || f[6] == 2 && f[7] == 0xaa }
}
