package campustest

import (
	"context"
	"errors"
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

// stuckPort holds up whoever writes ARP to it, until it is freed.
type stuckPort struct {
	*pipe.Port
	stuck, freed chan struct{}
}

func (p stuckPort) Write(frames []ports.Frame) {
	if len(frames[0].Head) >= ether.HeaderLen && ether.Frame(frames[0].Head).Type() == ether.TypeARP {
		close(p.stuck)
		<-p.freed
	}
}

// What a link's coming or going means for the tables can take long. Here it takes
// for ever, since the announcement of a new station gets stuck in a port.
func TestBFDDoesNotWaitForTheTables(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		rb1, other := c.Switch("rb1"), c.Access("rb1", "")
		near, far := pipe.New(ports.Info{})
		slow := stuckPort{near, make(chan struct{}), make(chan struct{})}
		defer close(slow.freed)
		attach(t, rb1, "slow", "", slow)
		far.Start(deaf{})
		near, newcomer := pipe.New(ports.Info{})
		attach(t, rb1, "new", "mac=02:00:00:00:99:01,ip=192.0.2.99", near)
		c.Settle()
		defer func() { must.Succeed(t, errors.Join(far.Close(), newcomer.Close())) }()
		events := must.Get(rb1.Events())
		defer events.Close()

		newcomer.Start(deaf{})
		<-slow.stuck
		other.SetUp(false)
		c.Wait(5 * time.Second)

		kinds := waitingKinds(events)
		if len(kinds) != 2 || kinds[0] != vswitch.EventPortUp || kinds[1] != vswitch.EventPortDown {
			t.Errorf("rb1 reported %v, want one port up and one down", kinds)
		}
		if routes := c.Switch("rb2").Routes(); len(routes) != 1 {
			t.Errorf("rb2 has the routes %v", routes)
		}
	})
}

func waitingKinds(events *vswitch.Feed[*vswitch.Event]) (kinds []vswitch.EventKind) {
	for events.Waiting() > 0 {
		kinds = append(kinds, must.Get(events.Next(context.Background())).Kind)
	}
	return kinds
}

// deaf takes no notice of its port.
type deaf struct{}

func (deaf) Receive([]ports.Frame)   {}
func (deaf) LinkChanged(bool)        {}
func (deaf) Gone()                   {}
func (deaf) Dropped(ports.Drop, int) {}

// BenchmarkBFDWhilePortsFail takes down 100 ports of a switch that has 100,000
// bindings, and reports its longest silence toward a neighbor, with BFD at 10 ms.
func BenchmarkBFDWhilePortsFail(b *testing.B) {
	c := campus.New(b)
	c.Defaults = func(cfg *config.Config) {
		cfg.BFDInterval, cfg.Proxy.ESADI = config.Duration(10*time.Millisecond), config.Off
	}
	c.Line(2)
	for range 100 {
		port := c.Access("rb1", "vlan=2").Quiet()
		for range 500 {
			port.Host().Announce()
			c.Wait(20 * time.Microsecond) // A pipe holds only so many frames.
		}
	}
	var failing []*campus.Segment
	for range 100 {
		failing = append(failing, c.Access("rb1", "vlan=3"))
	}
	c.Settle()

	var mu sync.Mutex
	var longest time.Duration
	last := map[ether.MAC]time.Time{}
	c.Between("rb1", "rb2").SetFate(func(frame []byte) campus.Fate {
		mu.Lock()
		defer mu.Unlock()
		from, now := ether.Frame(frame).Src(), time.Now()
		if before, ok := last[from]; ok {
			longest = max(longest, now.Sub(before))
		}
		last[from] = now
		return campus.Fate{}
	})
	for b.Loop() {
		for _, up := range []bool{false, true} {
			for _, port := range failing {
				port.SetUp(up)
			}
			c.Settle()
		}
	}
	mu.Lock()
	defer mu.Unlock()
	b.ReportMetric(float64(c.Switch("rb1").BindingCount()), "bindings")
	b.ReportMetric(float64(longest)/float64(time.Millisecond), "ms-silent")
}
