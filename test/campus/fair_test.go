package campustest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
)

// slowPort is a guest for which each frame takes time, as a system call does.
type slowPort struct {
	recorder
	delay time.Duration

	streamed, flooded atomic.Int64
}

// The Ethertypes of an ordinary stream and of a flood.
const typeStream, typeFlood ether.Type = 0x88b6, 0x88b7

func (p *slowPort) Write(frames []ports.Frame) {
	var spent time.Duration
	for _, f := range frames {
		switch ether.Frame(f.Head[len(f.Head)-ether.HeaderLen:]).Type() {
		case typeStream:
			p.streamed.Add(1)
			spent += p.delay
		case typeFlood:
			p.flooded.Add(1)
			spent += p.delay
		}
	}
	time.Sleep(spent)
}

// audience gives a switch guests in VLAN 1, who between them take 5,000 floods a second.
func audience(t *testing.T, c *campus.Campus, sw string, guests int) (last *slowPort) {
	for i := range guests {
		last = &slowPort{delay: 200 * time.Microsecond / time.Duration(guests)}
		must.Succeed(t, c.Switch(sw).Attach(must.Get(config.ParseEmbedded(fmt.Sprint("guest", i), "")), last))
	}
	return last
}

// sendEvenly sends some frames each millisecond, for a second.
func sendEvenly(running *sync.WaitGroup, from *campus.Host, dst ether.MAC, etherType ether.Type, size, each int) {
	header := ether.Header{Dst: dst, Src: from.MAC, Type: etherType}
	frame := append(header.Append(nil), make([]byte, size)...)
	running.Go(func() {
		for range 1000 {
			for range each {
				from.Transmit(frame)
			}
			time.Sleep(time.Millisecond)
		}
	})
}

var someGroup = ether.MAC{0x01, 0, 0x5e, 1, 1, 1}

func TestAFloodHarmsOnlyItsSender(t *testing.T) {
	direct := func(c *campus.Campus) { c.Line(2) }
	for name, story := range map[string]struct {
		build                  func(*campus.Campus)
		dst                    ether.MAC
		size, guests, flooders int
		at, culprit            string
	}{
		"broadcast":       {direct, ether.Broadcast, 46, 8, 1, "rb1", `from="rb1 (`},
		"large multicast": {direct, someGroup, 1500, 8, 1, "rb1", `from="rb1 (`},
		"unknown unicast": {direct, stationMAC(9), 46, 8, 1, "rb1", `from="rb1 (`},
		"64 receivers":    {direct, ether.Broadcast, 46, 64, 1, "rb1", `from="rb1 (`},
		"three flooders":  {direct, ether.Broadcast, 46, 8, 3, "rb1", `from="rb1 (`},
		"a local flooder": {direct, ether.Broadcast, 46, 8, 1, "rb2", "from=p"},
		"a plain tunnel": {func(c *campus.Campus) {
			c.Start("rb1")
			c.Start("rb2")
			c.Tunnel("rb1", "rb2", "trunk=2")
		}, ether.Broadcast, 46, 8, 1, "rb1", "from=rb1"},
		"at an endnode": {func(c *campus.Campus) {
			c.Start("rb1")
			c.Endnode("rb2")
			c.Segment(ports.Info{}).Join("rb1", "smart=only,trunk=2").Join("rb2", "uplink=on,trunk=2").Quiet()
		}, ether.Broadcast, 46, 8, 1, "rb1", "from="},
	} {
		t.Run(name, func(t *testing.T) {
			if story.flooders == 1 {
				need.NoRace(t) // One story is enough for it.
			}
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				story.build(c)
				listener := audience(t, c, "rb2", story.guests)
				a, b := c.Host("rb1", "vlan=2"), c.Host("rb2", "vlan=2")
				asker, owner := c.Access("rb1", "").Quiet().Host(), c.Access("rb2", "").Quiet().Host()
				streamer := c.Access("rb1", "").Quiet().Host()
				var flooders []*campus.Host
				for range story.flooders {
					flooders = append(flooders, c.Access(story.at, "").Quiet().Host())
				}
				c.Wait(5 * time.Second)
				a.MustReach(b)

				var running sync.WaitGroup
				defer running.Wait()
				const floods, stream = 12, 2
				for _, h := range flooders {
					sendEvenly(&running, h, story.dst, typeFlood, story.size, floods/story.flooders)
				}
				sendEvenly(&running, streamer, someGroup, typeStream, 1300, stream)
				for range 30 {
					frames := []ether.Frame{a.Send(b.MAC), a.Send(ether.Broadcast)}
					c.Wait(20 * time.Millisecond)
					if unicast, broadcast := b.Copies(frames[0]), b.Copies(frames[1]); unicast != 1 || broadcast != 1 {
						t.Fatalf("another VLAN got %d of a unicast frame and %d of a broadcast in 20 ms", unicast, broadcast)
					}
				}
				asker.MustResolve(owner)
				running.Wait()
				c.Wait(time.Second)

				if n := listener.streamed.Load(); n != stream*1000 {
					t.Errorf("%d frames of the stream came", n)
				}
				came, shed := uint64(listener.flooded.Load()), c.Count("drop_flood_backlog")
				if came < 2500 || shed == 0 || came+shed != floods*1000 {
					t.Errorf("%d frames of the flood came, and %d were shed", came, shed)
				}
				log := c.Log("rb2")
				must.Contain(t, log, "some are shed", story.culprit, "label=vlan:1")
				if !slices.ContainsFunc(flooders, func(h *campus.Host) bool { return strings.Contains(log, "mac="+h.MAC.String()) }) ||
					strings.Count(log, "some are shed") != 1 || strings.Contains(log, "adjacency down") {
					t.Errorf("want one warning that names a flooder, and no lost neighbor")
				}
			})
		})
	}
}

func TestABurstOfFloodsWaitsAndIsNotShed(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		audience(t, c, "rb2", 8)
		from, to := c.Host("rb1", ""), c.Host("rb2", "")
		c.Settle()
		to.Segment().Take()
		var sent []ether.Frame
		for i := range 2000 {
			header := ether.Header{Dst: someGroup, Src: from.MAC, Type: typeStream}
			sent = append(sent, fmt.Appendf(header.Append(nil), "%*d", 46+i%1400, i))
			from.Transmit(sent[i])
		}
		c.Wait(time.Second)
		got := slices.DeleteFunc(to.Segment().Take(), func(f ether.Frame) bool { return f.Type() != typeStream })
		if !slices.EqualFunc(got, sent, slices.Equal) {
			t.Errorf("%d frames came, or not as they were sent", len(got))
		}
	})
}

func TestWaitingFloodsEndWithTheirPort(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1")
		listener, from := audience(t, c, "rb1", 8), c.Host("rb1", "")
		c.Settle()
		header := ether.Header{Dst: someGroup, Src: from.MAC, Type: typeFlood}
		for range 2000 {
			from.Transmit(append(header.Append(nil), make([]byte, 46)...))
		}
		c.Wait(100 * time.Millisecond)
		from.Segment().SetUp(false) // It has migrated, and its old frames would mislead the campus.
		c.Wait(time.Second)
		if came, dropped := uint64(listener.flooded.Load()), c.Count("drop_link_down"); came > 600 || came+dropped < 2000 {
			t.Errorf("%d frames came, and %d were dropped", came, dropped)
		}
	})
}

func TestALoopIsBrokenWhileFloodsWait(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		listener, from := audience(t, c, "rb2", 8), c.Access("rb1", "").Quiet().Host()
		secondWay := c.Tunnel("rb1", "rb2", "flood-rate=20k")
		secondWay.Cut()
		c.Wait(5 * time.Second)
		header, sent := ether.Header{Dst: ether.Broadcast, Src: from.MAC, Type: typeFlood}, 0
		flood := func(milliseconds int) {
			for range milliseconds {
				for range 10 {
					sent++
					from.Transmit(fmt.Appendf(header.Append(nil), "%46d", sent))
				}
				c.Wait(time.Millisecond)
			}
		}
		flood(500)
		secondWay.SetFate(func(frame []byte) campus.Fate {
			return campus.Fate{Lost: campus.IsControl(frame), Delay: time.Millisecond}
		})
		for began := time.Now(); !strings.Contains(c.Log("rb1")+c.Log("rb2"), "loop found"); flood(100) {
			if time.Since(began) > 5*time.Second { // A search may fail, and the next comes after a rest.
				t.Fatal("the loop isn't found while the flood lasts")
			}
		}
		c.Wait(time.Second)
		before := listener.flooded.Load()
		if c.Wait(time.Second); listener.flooded.Load() != before {
			t.Error("the storm goes on")
		}
	})
}
