package campustest

import (
	"bytes"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestRateCountsEachSegmentOfALargeFrame(t *testing.T) {
	for _, segments := range []int{1, 44} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			sw := c.Start("rb1")
			from, to := attachRecorder(t, sw, "from", "rate=8Mbit,burst=10kB"), attachRecorder(t, sw, "to", "")
			c.Settle()
			to.receive(tcpFrame(2, 1, 1, 0))
			to.counting()
			const offered = 10_000
			frame := tcpFrame(1, 2, 1, segments*1460)
			for range offered {
				from.receive(frame)
				time.Sleep(time.Millisecond)
			}
			passed, want := to.counting(), (10_000_000+10_000)/(segments*1514)
			if dropped := int(c.Count("drop_rate_limit")); passed < want-1 || passed > want+1 || passed+dropped != offered {
				t.Errorf("%d segments: %d frames passed and %d were dropped; want %d to pass", segments, passed, dropped, want)
			}
		})
	}
}

func TestFloodRateLimitsFloodsAlone(t *testing.T) {
	for _, dst := range []ether.MAC{ether.Broadcast, someGroup, stationMAC(9)} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(2)
			from, to, stranger := c.Host("rb1", "flood-rate=10,flood-burst=20"), c.Host("rb2", ""), c.Host("rb2", "")
			c.Settle()
			to.Send(from.MAC)
			for _, want := range []int{20, 10} {
				passed := 0
				for range 100 {
					passed += to.Copies(from.Send(dst))
				}
				if passed != want {
					t.Errorf("%d frames for %v passed; want %d", passed, dst, want)
				}
				from.MustReach(to)
				if want == 10 {
					from.MustResolve(stranger)
				}
				c.Wait(time.Second)
			}
			if n := c.Count("drop_flood_limit"); n != 170 {
				t.Errorf("%d were counted", n)
			}
		})
	}
}

func TestAFloodThatIsPassedOnAndDeliveredCountsOnce(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		c.Start("rb3")
		c.Link("rb2", "rb3", "flood-rate=10")
		from, middle, far := c.Host("rb3", ""), c.Host("rb2", ""), c.Host("rb1", "")
		c.Wait(5 * time.Second)
		var delivered, passedOn int
		for range 30 {
			frame := from.Send(ether.Broadcast)
			delivered, passedOn = delivered+middle.Copies(frame), passedOn+far.Copies(frame)
		}
		if dropped := c.Count("drop_flood_limit"); delivered != 10 || passedOn != 10 || dropped != 20 {
			t.Errorf("%d were delivered, %d passed on, and %d dropped", delivered, passedOn, dropped)
		}
	})
}

func TestRatesSpareControlFrames(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1")
		c.Start("rb2")
		c.Link("rb1", "rb2", "rate=8kbit,burst=1500,flood-rate=1")
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		c.Wait(5 * time.Second)
		for range 30 { // BFD alone needs most of that rate.
			c.Host("rb1", "").Announce()
			for range 20 {
				a.Transmit(append(a.Data(ether.Broadcast), make([]byte, 1400)...))
				b.Transmit(append(b.Data(ether.Broadcast), make([]byte, 1400)...))
				c.Wait(10 * time.Millisecond)
			}
		}
		if c.Count("drop_rate_limit") == 0 || c.Count("isis_adjacencies_down") != 0 {
			t.Errorf("the counters are %v", c.Switch("rb2").Counters())
		}
		if here, there := len(c.Switch("rb1").MACs()), len(c.Switch("rb2").MACs()); there < 31 {
			t.Errorf("ESADI has told of %d stations of %d", there, here)
		}
	})
}

func TestReloadChangesARate(t *testing.T) {
	s := newSite(t, "stream:a,flood-rate=1", "stream:b")
	a, b := s.vm("a", 1), s.vm("b", 2)
	s.want("a=listening a/1=up b=listening b/1=up")
	a.tell(b, 0)
	header := ether.Header{Dst: ether.Broadcast, Src: a.mac, Type: typeFlood}
	must.Get(a.Write(bytes.Repeat(header.Append([]byte{0, 0, 0, ether.HeaderLen}), 100)))
	must.Eventually(t, "every flood to be judged", func() bool { return s.Counters()["flooded"] == 101 })
	must.Eventually(t, "drops", func() bool { return s.Counters()["drop_flood_limit"] > 50 })

	must.Succeed(t, s.Reload(s.config("stream:a,flood-rate=1k", "stream:b")))
	s.want("a=listening a/1=up b=listening b/1=up")
	before := s.Counters()["drop_flood_limit"]
	for n := range uint32(100) {
		a.tell(b, n)
	}
	if n := s.Counters()["drop_flood_limit"] - before; n > 1 {
		t.Errorf("%d more were dropped", n)
	}
}
