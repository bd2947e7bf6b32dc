package campustest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func wire(t testing.TB, a, b *vswitch.Switch) (atA, atB *recorder) {
	return join(t, a, b, "trill=on", "trill=on")
}

// join lays a tunnel whose data frames the test carries itself.
func join(t testing.TB, a, b *vswitch.Switch, settingsA, settingsB string) (atA, atB *recorder) {
	atA, atB = &recorder{info: ports.Info{Tunnel: true}}, &recorder{info: ports.Info{Tunnel: true}}
	atA.attach(t, a, "to-"+b.Status().Name, settingsA)
	atB.attach(t, b, "to-"+a.Status().Name, settingsB)
	for from, to := range map[*recorder]*recorder{atA: atB, atB: atA} {
		from.mu.Lock()
		from.forward = func(frames []ports.Frame) {
			go to.receive(ports.Frame{Body: slices.Concat(frames[0].Head, frames[0].Body)})
		}
		from.mu.Unlock()
	}
	return atA, atB
}

func TestForwardingAllocatesNothing(t *testing.T) {
	need.NoRace(t)
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		rb1, rb2, rb3 := c.Start("rb1"), c.Start("rb2"), c.Start("rb3")
		a, near, far := attachRecorder(t, rb1, "a", ""), attachRecorder(t, rb1, "near", ""), attachRecorder(t, rb3, "far", "")
		out1, in2 := wire(t, rb1, rb2)
		out2, in3 := wire(t, rb2, rb3)
		c.Wait(5 * time.Second)
		near.receive(tcpFrame(2, 1, 1, 0))
		far.receive(tcpFrame(3, 1, 1, 0))
		out2.receive(in3.take()...)
		out1.receive(in2.take()...)
		c.Settle()

		check := func(way string, in, out *recorder, frame ports.Frame) ports.Frame {
			out.take()
			in.receive(frame)
			sent := out.take()
			if len(sent) != 1 {
				t.Fatalf("%s: %d frames came out", way, len(sent))
			}
			a.counting()
			near.counting()
			out.counting()
			batch := slices.Repeat([]ports.Frame{frame}, 32)
			if n := testing.AllocsPerRun(50, func() { in.receiver.Receive(batch) }); n != 0 {
				t.Errorf("%s: %v allocations a batch", way, n)
			}
			return sent[0]
		}
		check("local", a, near, tcpFrame(1, 2, 1, 9000))
		encapsulated := check("ingress", a, out1, tcpFrame(1, 3, 1, 9000))
		check("egress", in3, far, check("transit", in2, out2, encapsulated))
		flood := tcpFrame(1, 0, 1, 100)
		copy(flood.Body, ether.Broadcast[:])
		out1.recording()
		check("flood", a, out1, flood)
	})
}

// BenchmarkTableSize forwards small frames between stations picked at random, so
// that a large table doesn't stay in the processor's cache.
func BenchmarkTableSize(b *testing.B) {
	for _, macs := range []int{100, 100_000} {
		b.Run(fmt.Sprint(macs), func(b *testing.B) {
			sw := campus.New(b).Start("rb1", func(cfg *config.Config) { cfg.Limits.MACsPerPort = macs })
			in, out := attachRecorder(b, sw, "in", ""), attachRecorder(b, sw, "out", "")
			in.counting()
			out.counting()
			for n := range macs / 2 {
				in.receive(tcpFrame(2*n, 1, 1, 0))
				out.receive(tcpFrame(2*n+1, 0, 1, 0))
			}
			frames := make([]ports.Frame, 32)
			for i := range frames {
				frames[i] = tcpFrame(0, 1, 1, 6)
			}
			r := rand.New(rand.NewPCG(1, 2))
			for b.Loop() {
				for _, f := range frames {
					*(*ether.MAC)(f.Body), *(*ether.MAC)(f.Body[6:]) = stationMAC(2*r.IntN(macs/2)+1), stationMAC(2*r.IntN(macs/2))
				}
				in.receiver.Receive(frames)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(frames)), "ns/frame")
		})
	}
}
