package campustest

import (
	"slices"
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

// slowHellos is a port whose hellos arrive late, as they do at an edge that is
// short of processor time.
type slowHellos struct {
	*pipe.Port
	delay time.Duration
}

func (p slowHellos) Write(frames []ports.Frame) {
	for _, f := range frames {
		whole := []ports.Frame{{Body: slices.Concat(f.Head, f.Body)}}
		if ether.Frame(whole[0].Body).Type() == ether.TypeISIS {
			time.AfterFunc(p.delay, func() { p.Port.Write(whole) })
		} else {
			p.Port.Write(whole)
		}
	}
}

func attach(t testing.TB, sw *vswitch.Switch, name, settings string, dev ports.Port) {
	t.Helper()
	spec, err := config.ParseEmbedded(name, settings)
	must.Succeed(t, err)
	must.Succeed(t, sw.Attach(spec, dev))
}

// slowUplink puts the endnode e1 on rb1, with hellos that are 600 ms late, and a plain host on rb2.
func slowUplink(t *testing.T, c *campus.Campus) (guest, far *campus.Host) {
	c.Line(2)
	far = c.Host("rb2", "")
	far.Announce() // Before the endnode is there to learn from it.
	up, down := pipe.New(ports.Info{})
	attach(t, c.Switch("rb1"), "e1", "smart=only", down)
	attach(t, c.Endnode("e1"), "up", "uplink=on", slowHellos{up, 600 * time.Millisecond})
	guest = c.Host("e1", "")
	c.Wait(5 * time.Second)
	return guest, far
}

func TestFirstFramesThatOvertakeTheirHelloArriveInOrder(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		guest, far := slowUplink(t, c)
		var sent []ether.Frame
		for range 20 { // Some before the endnode's own wait ends, some after the hello has come.
			sent = append(sent, guest.Send(far.MAC))
			c.Wait(40 * time.Millisecond)
		}
		c.Settle()
		got := slices.DeleteFunc(far.Segment().Take(), func(f ether.Frame) bool { return f.Dst() != far.MAC })
		if !slices.EqualFunc(got, sent, slices.Equal) || c.Count("drop_endnode_source") != 0 {
			t.Errorf("%d of %d frames came, or out of order; %d were refused", len(got), len(sent), c.Count("drop_endnode_source"))
		}
	})
}

func TestAFirstQueryThatOvertakesItsHelloIsAnswered(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		guest, far := slowUplink(t, c)
		guest.Say(guest.Query(far.IP4))
		c.Settle()
		if replies := guest.Replies(); len(replies) != 1 || replies[0].Owner != far.MAC {
			t.Errorf("got %+v", replies)
		}
	})
}

func TestHeldFirstFramesEndWithTheirPort(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		guest, far := slowUplink(t, c)
		guest.Send(far.MAC)
		c.Wait(200 * time.Millisecond)
		must.Succeed(t, c.Switch("rb1").RemovePort("e1"))
		next := c.Access("rb1", "") // It gets the port's number.
		c.Settle()
		for _, p := range c.Switch("rb1").Ports() {
			if p.Name == next.Port && p.Dropped() != 0 {
				t.Errorf("the next port has the drops %v", p.Drops)
			}
		}
		wantCount(t, c, "drop_endnode_unknown", 1)
	})
}

func TestTheEdgeHoldsOnlySoManyFirstFrames(t *testing.T) {
	const held, more = ports.MaxBatch, 10
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		guest, far := slowUplink(t, c)
		guest.Send(far.MAC)
		c.Wait(200 * time.Millisecond) // The endnode has given up waiting.
		for range held + more - 1 {
			guest.Send(far.MAC)
		}
		c.Settle()
		got := slices.DeleteFunc(far.Segment().Take(), func(f ether.Frame) bool { return f.Dst() != far.MAC })
		if refused := c.Count("drop_endnode_source"); len(got) != held || refused != more {
			t.Errorf("%d frames came and %d were refused, want %d and %d", len(got), refused, held, more)
		}
	})
}
