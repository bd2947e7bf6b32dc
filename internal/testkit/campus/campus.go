// Package campus runs whole switches for tests, joined by pipes and with
// simulated hosts. Inside [Run] time is virtual, so protocol minutes cost
// milliseconds.
package campus

import (
	"bytes"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Campus is some switches, links and hosts. Its methods end the test if they fail.
type Campus struct {
	// Defaults, if set, adjusts the config of each switch that starts.
	Defaults func(*config.Config)

	t        testing.TB
	virtual  bool
	switches map[string]*node
	links    []*Link
	hosts    int
	segments int
}

type node struct {
	*vswitch.Switch // Nil while it is stopped.
	cfg             config.Config
	log             logBuffer
	taps            []*tap
}

// Run calls test with an empty campus, in virtual time. It fails if a goroutine
// outlasts the campus.
func Run(t *testing.T, test func(t *testing.T, c *Campus)) {
	t.Helper()
	collectLessOften()
	synctest.Test(t, func(t *testing.T) {
		c := New(t)
		c.virtual = true
		test(t, c)
	})
}

// collectLessOften saves time, since a campus has a small heap and each collection
// scans megabytes of gopacket's tables.
var collectLessOften = sync.OnceFunc(func() { debug.SetGCPercent(400) })

// New returns an empty campus in real time, for benchmarks.
func New(t testing.TB) *Campus {
	c := &Campus{t: t, switches: map[string]*node{}}
	t.Cleanup(c.Close)
	return c
}

// Close stops everything. The end of the test does so too.
func (c *Campus) Close() {
	for name, n := range c.switches {
		c.Stop(name)
		if c.t.Failed() {
			c.t.Logf("log of %s:\n%s", name, n.log.String())
		}
	}
	clear(c.switches)
}

// Name returns the name of the i-th switch of [Campus.Line] or [Campus.Ring], from 0.
func Name(i int) string { return fmt.Sprintf("rb%d", i+1) }

// Line starts the switches rb1 to rbN, each linked to the next, and lets them settle.
func (c *Campus) Line(n int) {
	c.t.Helper()
	c.Start(Name(0))
	for i := 1; i < n; i++ {
		c.Start(Name(i))
		c.Link(Name(i-1), Name(i), "")
	}
	c.Settle()
}

// Ring is [Campus.Line] with its ends joined.
func (c *Campus) Ring(n int) {
	c.t.Helper()
	c.Line(n)
	c.Link(Name(n-1), Name(0), "")
	c.Settle()
}

// Start starts a new switch.
func (c *Campus) Start(name string, adjust ...func(*config.Config)) *vswitch.Switch {
	c.t.Helper()
	n := &node{cfg: config.Config{Name: name}}
	// A fixed ID makes a run the same on every machine.
	n.cfg.SystemID[0], n.cfg.SystemID[4], n.cfg.SystemID[5] = 2, byte((len(c.switches)+1)>>8), byte(len(c.switches)+1)
	if c.Defaults != nil {
		c.Defaults(&n.cfg)
	}
	for _, f := range adjust {
		f(&n.cfg)
	}
	c.switches[name] = n
	c.Restart(name)
	return n.Switch
}

// Restart starts a stopped switch again, with its config, links and hosts.
func (c *Campus) Restart(name string) {
	c.t.Helper()
	n := c.switches[name]
	var err error
	n.Switch, err = vswitch.New(n.cfg, slog.New(slog.NewTextHandler(&n.log, nil)))
	must.Succeed(c.t, err)
	for _, tap := range n.taps {
		tap.plug()
	}
	for _, l := range c.links {
		if l.A == name || l.B == name {
			l.plug()
		}
	}
}

// Stop shuts a switch down, with its goodbyes.
func (c *Campus) Stop(name string) {
	c.t.Helper()
	n := c.switches[name]
	if n.Switch == nil {
		return
	}
	must.Succeed(c.t, n.Close())
	n.Switch = nil
	for _, tap := range n.taps {
		tap.unplug()
	}
}

// Kill stops a switch without a word to its neighbors, whose tunnels stay up.
func (c *Campus) Kill(name string) {
	c.t.Helper()
	c.switches[name].mute(true)
	for _, l := range c.links {
		l.mute(name, true)
	}
	c.Stop(name)
	c.switches[name].mute(false)
	for _, l := range c.links {
		l.mute(name, false)
	}
}

func (n *node) mute(muted bool) {
	for _, tap := range n.taps {
		tap.muted.Store(muted)
	}
}

// Switch returns a switch, or nil while it is stopped.
func (c *Campus) Switch(name string) *vswitch.Switch { return c.switches[name].Switch }

// Log returns what a switch has logged.
func (c *Campus) Log(name string) string { return c.switches[name].log.String() }

// Count returns the sum of a counter over the running switches.
func (c *Campus) Count(counter string) (sum uint64) {
	c.t.Helper()
	for _, n := range c.switches {
		if n.Switch == nil {
			continue
		}
		value, ok := n.Counters()[counter]
		if !ok {
			c.t.Fatalf("there is no counter %q", counter)
		}
		sum += value
	}
	return sum
}

// Wait lets some time pass, and then all that is under way finish.
func (c *Campus) Wait(d time.Duration) {
	time.Sleep(d)
	if c.virtual {
		synctest.Wait()
	}
}

// Settle waits for the two seconds in which a campus must converge.
func (c *Campus) Settle() { c.Wait(2 * time.Second) }

// attach gives a running switch one end of a new pipe, and returns the other.
func (c *Campus) attach(sw, name, settings string, info ports.Info) *pipe.Port {
	c.t.Helper()
	spec, err := config.ParseEmbedded(name, settings)
	must.Succeed(c.t, err)
	near, far := pipe.New(info)
	must.Succeed(c.t, c.Switch(sw).Attach(spec, near))
	return far
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
