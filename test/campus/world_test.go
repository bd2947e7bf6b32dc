package campustest

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
)

// world is a campus, with the test's own record of what it should look like.
type world struct {
	*campus.Campus
	t      *testing.T
	random *rand.Rand

	running []bool // By switch.
	tunnels []*tunnel
	lans    []*lan
	// bridge is an access link that some switches share, or nil.
	bridge *lan
	hosts  []host
	trails trails
}

type tunnel struct {
	*campus.Link
	a, b, cost int
	broken     bool
}

type lan struct {
	*campus.Segment
	members []int
	cost    int
	broken  bool
}

// host is on a port of its own at the switch sw, or else on a lan.
type host struct {
	*campus.Host
	label string
	sw    int
	lan   *lan
}

// The first label is that of TRILL LANs, and the second that of the bridge.
var labels = []string{"vlan=1", "vlan=20", "fgl=20"}

// newWorld draws a connected campus. Costs are few, so that paths tie.
func newWorld(t *testing.T, c *campus.Campus, seed uint64) *world {
	w := &world{Campus: c, t: t, random: rand.New(rand.NewPCG(seed, 0))}
	n := 3 + w.random.IntN(7)
	keyed := w.random.IntN(3) == 0
	for i := range n {
		c.Start(campus.Name(i), func(cfg *config.Config) {
			cfg.Trees = 1 + w.random.IntN(4)
			if w.random.IntN(4) == 0 {
				cfg.Nickname = 0x1234 // Some clash.
			}
			if keyed {
				cfg.KeyFile = keyFile(t)
			}
		})
		w.running = append(w.running, true)
		for _, l := range w.random.Perm(len(labels))[:1+w.random.IntN(2)] {
			w.hosts = append(w.hosts, host{Host: c.Host(campus.Name(i), labels[l]), label: labels[l], sw: i})
		}
		if i > 0 {
			w.addTunnel(w.random.IntN(i), i)
		}
	}
	for range w.random.IntN(n + 1) {
		ends := w.random.Perm(n)
		w.addTunnel(ends[0], ends[1])
	}
	for range w.random.IntN(3) {
		cost := w.drawCost()
		l := w.addLAN(labels[0], fmt.Sprintf("trill=on,cost=%d", cost))
		l.cost, w.lans = cost, append(w.lans, l)
	}
	if w.random.IntN(2) == 0 {
		w.bridge = w.addLAN(labels[1], labels[1])
	}
	return w
}

func (w *world) drawCost() int { return 1000 * (1 + w.random.IntN(3)) }

func (w *world) addTunnel(a, b int) {
	cost := w.drawCost()
	l := &tunnel{Link: w.Link(campus.Name(a), campus.Name(b), fmt.Sprintf("cost=%d", cost)), a: a, b: b, cost: cost}
	w.tunnels = append(w.tunnels, l)
	w.setWeather(l, calm)
}

func (w *world) addLAN(label, settings string) *lan {
	n := len(w.running)
	l := &lan{Segment: w.Segment(ports.Info{Shared: true}), members: w.random.Perm(n)[:min(n, 2+w.random.IntN(3))]}
	for _, sw := range l.members {
		l.Join(campus.Name(sw), settings)
	}
	w.hosts = append(w.hosts, host{Host: l.Host(), label: label, lan: l})
	return l
}

func pick[T any](w *world, from []T) T { return from[w.random.IntN(len(from))] }

// disturb makes one change at random.
func (w *world) disturb(weather weather) {
	l, sw := pick(w, w.tunnels), w.random.IntN(len(w.running))
	switch name := campus.Name(sw); w.random.IntN(9) {
	case 0:
		w.t.Logf("cut %s-%s", l.A, l.B)
		l.Cut()
		l.broken = true
	case 1:
		w.t.Logf("down %s-%s", l.A, l.B)
		l.Down()
		l.broken = true
	case 2, 3:
		w.t.Logf("heal the links of %s", name)
		for _, l := range w.tunnels {
			if l.broken && (l.a == sw || l.b == sw) {
				l.Heal()
				l.broken = false
				w.setWeather(l, weather)
			}
		}
	case 4:
		w.t.Logf("partition after %s", name)
		for _, l := range w.tunnels {
			if (l.a <= sw) != (l.b <= sw) {
				l.Cut()
				l.broken = true
			}
		}
	case 5:
		if len(w.lans) > 0 {
			l := pick(w, w.lans)
			w.t.Logf("set %s up: %v", l.Port, l.broken)
			l.SetUp(l.broken)
			l.broken = !l.broken
		}
	case 6:
		w.t.Logf("stop %s", name)
		w.Stop(name)
		w.running[sw] = false
	case 7:
		w.t.Logf("kill and restart %s", name)
		w.Kill(name)
		w.restart(sw)
	case 8:
		w.t.Log("restart the stopped switches")
		for sw, running := range w.running {
			if !running {
				w.restart(sw)
			}
		}
	}
}

// restart starts a switch, and mends the LANs that it is on: its new ports come up.
func (w *world) restart(sw int) {
	for _, l := range w.lans {
		if l.broken && l.has(sw) {
			l.SetUp(true)
			l.broken = false
		}
	}
	w.Restart(campus.Name(sw))
	w.running[sw] = true
}
