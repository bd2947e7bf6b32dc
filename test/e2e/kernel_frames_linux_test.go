package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
)

func TestFastAndSlowFramesEachArriveOnce(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	near, far := c.Switches[0], c.Switches[1]
	all := []station{
		newStation(t, near, onVeth, 1, ""), newStation(t, near, onIface, 2, ""), newStation(t, near, onTAP, 3, ""), newStation(t, far, onTAP, 4, ""),
	}
	for i, s := range all {
		for _, other := range all[:i] {
			s.meet(other)
		}
	}

	// All send at once, since the program keeps a frame's plan by processor.
	const rounds = 15
	hearers := map[string][]int{}
	burst := func() {
		var senders sync.WaitGroup
		for i, s := range all {
			var burst [][]byte
			add := func(from station, to ether.MAC, headers []byte, heardBy ...int) {
				frame, mark := from.frame(to, headers)
				burst, hearers[string(mark)] = append(burst, frame), heardBy
			}
			others := slices.Delete([]int{0, 1, 2, 3}, i, i+1)
			for _, j := range others {
				newcomer := s
				newcomer.mac[3], newcomer.mac[4] = byte(len(hearers)>>8)+1, byte(len(hearers))
				for _, headers := range [][]byte{asUDP, asUDPOptions, asUDP, asNotIP, asRARP} {
					add(s, all[j].mac, headers, j)
				}
				add(newcomer, all[j].mac, asUDP, j)
			}
			add(s, ether.Broadcast, asUDP, others...)
			add(s, stationMAC(99), asUDP, others...)
			add(s, s.mac, asUDP)
			senders.Go(func() {
				for _, frame := range burst {
					must.Get(s.socket.Write(frame))
				}
			})
		}
		senders.Wait()
		for i, s := range all { // So that no queue overflows.
			next := all[(i+1)%len(all)]
			next.mustHear(s.send(next.mac, asRARP))
		}
	}
	must.Succeed(t, inKernel(rounds*12, func() {
		for range rounds {
			burst()
		}
	}, near, far))

	time.Sleep(moment)
	must.EventuallySucceed(t, "each frame to be heard once", func() error {
		heard := map[string][]int{}
		for i, s := range all {
			for _, frame := range s.all() {
				if at := bytes.Index(frame, []byte("<frame ")); at >= 0 {
					mark := string(frame[at : len(frame)-len(padding)])
					heard[mark] = append(heard[mark], i)
				}
			}
		}
		for mark, want := range hearers {
			if !slices.Equal(heard[mark], want) {
				return fmt.Errorf("the stations %v heard %s, not %v", heard[mark], mark, want)
			}
		}
		return nil
	})
}

func TestCountersTakeInTheKernelsFrames(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	near, far := c.Switches[0], c.Switches[1]
	a, b := newStation(t, near, onVeth, 1, ""), newStation(t, far, onIface, 2, "")
	a.meet(b)
	ports := func() []vswitch.PortStatus {
		return []vswitch.PortStatus{near.Port(a.port), near.Port("to-rb1"), far.Port("to-rb0"), far.Port(b.port)}
	}

	const fast, slow = 100, 7
	before, forwarded, heard := ports(), near.Counter(bintest.KernelForwarded), len(b.all())
	var size uint64
	for _, headers := range slices.Concat(slices.Repeat([][]byte{asUDP}, fast), slices.Repeat([][]byte{asUDPOptions}, slow)) {
		frame, mark := a.frame(b.mac, headers)
		size += uint64(must.Get(a.socket.Write(frame)))
		b.mustHear(mark)
	}
	after := ports()
	for i, want := range [][2]uint64{{fast, 0}, {0, fast}, {fast, 0}, {0, fast}} {
		if got := [2]uint64{after[i].KernelRxFrames - before[i].KernelRxFrames, after[i].KernelTxFrames - before[i].KernelTxFrames}; got != want {
			t.Errorf("the kernel's frames in and out of %s are %v, want %v", after[i].Name, got, want)
		}
	}
	if n := near.Counter(bintest.KernelForwarded) - forwarded; n != fast {
		t.Errorf("%s grew by %d", bintest.KernelForwarded, n)
	}
	if n, got := after[0].RxFrames-before[0].RxFrames, after[0].RxBytes-before[0].RxBytes; n != fast+slow || got != size {
		t.Errorf("%d frames of %d bytes count as %d of %d", fast+slow, size, n, got)
	}
	// The switch sends hellos too, so the measure is all that the station has heard.
	must.EventuallySucceed(t, "the port to count what its station hears", func() error {
		p, all := far.Port(b.port), b.all()
		if size := len(slices.Concat(all...)); p.TxFrames != uint64(len(all)) || p.TxBytes != uint64(size) || len(all)-heard < fast+slow {
			return fmt.Errorf("%d frames of %d bytes count as %d of %d", len(all), size, p.TxFrames, p.TxBytes)
		}
		return nil
	})
}

func TestACaptureShowsEveryFrame(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Line(3)}.Build(t).Start()
	a, b := ends(t, c)
	f := a.flowTo(b, b.ip4)
	for _, at := range []struct {
		sw   int
		port string
	}{{0, "vm"}, {0, "to-rb1"}, {1, "to-rb0"}, {2, "vm"}} {
		const datagrams = 50
		f.waitInKernel(c.Switches...)
		ctx, cancel := context.WithTimeout(t.Context(), must.Patience)
		must.Succeed(t, c.Switches[at.sw].Client.Capture(ctx, at.port, func(stream io.Reader) error {
			first := f.sent + 1
			f.mustCarry(datagrams)
			capture, err := pcapgo.NewNgReader(stream, pcapgo.DefaultNgReaderOptions)
			for n := first; err == nil && n <= f.sent; {
				var frame []byte
				if frame, _, err = capture.ReadPacketData(); !bytes.Contains(frame, f.name()) {
					continue
				}
				if !bytes.Contains(frame, fmt.Appendf(f.name(), "%d>", n)) {
					return fmt.Errorf("in place of datagram %d, %v shows %q", n, at, frame)
				}
				n++
			}
			return err
		}))
		cancel()
	}
	f.waitInKernel(c.Switches...)
}

// The stations have the same two addresses in each label.
func TestTheKernelCrossesNoLabels(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	var all, here, there []station
	for i, keys := range []string{",vlan=10", ",vlan=20", ",fgl=10", ",fgl=40970"} { // The last is 10.10.
		a, b := newStation(t, c.Switches[0], onVeth, byte(10+i), keys), newStation(t, c.Switches[i%2], onVeth, byte(20+i), keys)
		a.mac, b.mac = stationMAC(1), stationMAC(2)
		here, there, all = append(here, a), append(there, b), append(all, a, b)
	}
	trunk := newStation(t, c.Switches[1], onTAP, 3, ",vlan=10,trunk=20")
	all = append(all, trunk)
	for i, a := range here {
		a.meet(there[i])
	}
	trunk.meet(here[0])
	here[1].mustHear(trunk.send(here[1].mac, tagged(20, asUDP)))

	hearer := map[string]string{}
	expect := func(mark []byte, at station) {
		at.mustHear(mark)
		hearer[string(mark)] = at.port
	}
	must.Succeed(t, inKernel(5, func() {
		for i, a := range here {
			expect(a.send(there[i].mac, asUDP), there[i])
			expect(there[i].send(a.mac, asUDP), a)
		}
		expect(trunk.send(stationMAC(1), asUDP), here[0])
		expect(trunk.send(stationMAC(1), tagged(20, asUDP)), here[1])
		mark := here[1].send(trunk.mac, asUDP)
		expect(mark, trunk)
		trunk.mustHear(append(tagged(20, asUDP), mark...))
	}, c.Switches...))
	expect(here[2].send(trunk.mac, asUDP), there[2]) // In its label that address is unknown.
	hearer[string(here[0].send(stationMAC(2), tagged(20, asUDP)))] = "no port"
	hearer[string(here[2].send(stationMAC(2), tagged(20, asUDP)))] = "no port"
	hearer[string(trunk.send(stationMAC(1), tagged(30, asUDP)))] = "no port"

	time.Sleep(moment)
	for mark, port := range hearer {
		for _, s := range all {
			if n := s.count([]byte(mark)); n > 1 || n == 1 && s.port != port {
				t.Errorf("%s is for %s, and came %d times to %s", mark, port, n, s.port)
			}
		}
	}
}
