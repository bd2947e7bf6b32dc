package fastpath_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

var seeds = flag.Uint64("seeds", 40, "how many campuses to make up")

func TestTheProgramForwardsAsTheDataPlaneDoes(t *testing.T) {
	twins, ways, damaged := newTwins(t), map[string]int{}, 0
	for seed := range *seeds {
		w := world{twins, rand.New(rand.NewPCG(seed, 0))}
		w.change()
		for range 600 {
			a, ordinary := w.frame()
			intact := w.oneIn(2)
			if !intact {
				a.bytes = w.damage(a.bytes)
			}
			out, err := w.compare(a, intact)
			if err == nil && out == nil && intact && ordinary {
				err = w.checkLeftForAReason(a)
			}
			switch {
			case err != nil:
				t.Fatalf("seed %d, %v\n%v", seed, a, err)
			case out != nil && intact:
				ways[wayOf(a.port.Spec.Kind == config.VXLAN, a.bytes, ether.HeaderLen)+" to "+wayOf(out.device == w.underlay, out.bytes, 0)]++
			case out != nil:
				damaged++
			}
		}
	}
	t.Logf("the program forwarded %d damaged frames, and of the others %v", damaged, ways)
	all := []string{"native", "TRILL", "native in IPv4", "TRILL in IPv4", "native in IPv6", "TRILL in IPv6"}
	for _, in := range all {
		for _, out := range all {
			splitsHorizon, isRare := strings.HasPrefix(in, "native in") && strings.HasPrefix(out, "native in"), in != "native" && out == "native in IPv6"
			if n := ways[in+" to "+out]; n > 0 && splitsHorizon || n == 0 && !splitsHorizon && !isRare {
				t.Errorf("the program forwarded %d frames from %s to %s", ways[in+" to "+out], in, out)
			}
		}
	}
}

func wayOf(isDatagram bool, b []byte, ipAt int) (way string) {
	switch {
	case isDatagram && b[ipAt]>>4 == 4:
		way, b = " in IPv4", b[ipAt+36:]
	case isDatagram:
		way, b = " in IPv6", b[ipAt+56:]
	}
	var h ether.Header
	if h.Decode(b); h.Type == ether.TypeTRILL {
		return "TRILL" + way
	}
	return "native" + way
}

// compare gives a frame to the program and, if that forwards it, to the data plane. They
// must send and count the same, and the data plane must have done nothing else.
func (w *twins) compare(a arrival, intact bool) (*sent, error) {
	if len(a.bytes) < ether.HeaderLen || len(a.bytes) > ether.HeaderLen+underlayMTU {
		return nil, nil // No device would carry it.
	}
	before := w.count()
	got, err := w.runProgram(a)
	if got == nil {
		return nil, err
	}
	w.kernel.CollectAll()
	between, doings := w.count(), w.doings()
	want, err := w.runDataPlane(a)
	if err != nil || len(want) != 1 {
		return nil, fmt.Errorf("the program sent %x\nthe data plane sent %x, with %s: %w", *got, want, w.doings(), err)
	}
	x, err := w.comparable(*got, intact)
	if y, _ := w.comparable(want[0], false); err != nil || x.device != y.device || !slices.Equal(x.bytes, y.bytes) {
		return nil, fmt.Errorf("the program sent    %x\nthe data plane sent %x\n%w", *got, want[0], err)
	}
	for i, after := range w.count() {
		if after-between[i] != between[i]-before[i] {
			return nil, fmt.Errorf("counter %d of port %d went from %d to %d, and then to %d", i%4, 1+i/4, before[i], between[i], after)
		}
	}
	if now := w.doings(); now != doings {
		return nil, fmt.Errorf("the data plane went from %s\nto %s", doings, now)
	}
	return got, nil
}

func (w *twins) count() (all []uint64) {
	for _, p := range w.ports[1:] {
		all = append(all, p.Rx.Frames.Load(), p.Rx.Bytes.Load(), p.Tx.Frames.Load(), p.Tx.Bytes.Load())
	}
	return all
}

// doings changes when the data plane learns, floods or drops, or shows the proxy a frame.
func (w *twins) doings() string {
	return fmt.Sprint(w.data.Tallies.Snapshot(), w.data.Drops.Snapshot(), w.data.Tables.Proxy.Counters())
}

// checkLeftForAReason fails for a frame that the data plane just passes from one device
// to another, though the kernel serves both.
func (w *twins) checkLeftForAReason(a arrival) error {
	var h ether.Header
	h.Decode(a.bytes)
	if share, _ := w.kernel.Status(a.port); share != fastpath.ShareAll || a.port.Spec.Kind == config.VXLAN || h.Type == ether.TypeTRILL {
		return nil
	}
	doings := w.doings()
	all, err := w.runDataPlane(a)
	if err != nil || len(all) != 1 || w.doings() != doings {
		return err
	}
	for _, p := range w.ports[1:] {
		if wired, ok := p.Device.(ports.Wired); ok && wired.Wire().Index == all[0].device && w.data.View().Link(p.ID).HasState() {
			return fmt.Errorf("the program left it, and the data plane just sent %x", all[0])
		}
	}
	return nil
}

func FuzzProgram(f *testing.F) {
	w := world{newTwins(f), rand.New(rand.NewPCG(1, 0))}
	w.change()
	for range 50 {
		a, _ := w.frame()
		f.Add(uint8(a.port.ID-1), a.bytes)
	}
	f.Fuzz(func(t *testing.T, port uint8, frame []byte) {
		a := arrival{w.ports[1+int(port)%len(specs)], frame}
		if _, err := w.compare(a, false); err != nil {
			t.Fatalf("%v\n%v", a, err)
		}
	})
}

// twoStations returns a frame from one station to another, and puts them on the first two ports.
func (w *twins) twoStations(src, dst int) arrival {
	macs := w.data.Tables.MACs
	for i, n := range []int{src, dst} {
		macs.Learn(mactable.Key{Label: 1, MAC: stationMAC(n)}, w.ports[1+i].Place(), macs.Stamp(time.Now()))
	}
	return arrival{w.ports[1], append((&ether.Header{Dst: stationMAC(dst), Src: stationMAC(src), Type: 0x88b5}).Append(nil), make([]byte, 46)...)}
}

func (w *twins) forwards(a arrival) bool { return must.Get(w.runProgram(a)) != nil }

func TestTheProgramKeepsUpWithManyStations(t *testing.T) {
	w := newTwins(t)
	var frames []arrival
	for n := 1; n < 50_000; n += 2 {
		frames = append(frames, w.twoStations(n, n+1))
	}
	known := func() (n int) {
		for _, a := range frames {
			if w.forwards(a) {
				n++
			}
		}
		return n
	}
	// Keys that crowd into one part of the table are left out, which is very rare.
	must.Eventually(t, "the program to know the stations", func() bool { return known() >= len(frames)-2 })

	macs := w.data.Tables.MACs
	macs.Forget(macs.Stamp(time.Now()), func(_ mactable.Key, at ether.Place) bool { return at.Port == 2 })
	if n := known(); n != 0 {
		t.Errorf("the program still forwards to %d stations", n)
	}
}

func TestAStationThatOnlyTheProgramHearsDoesNotAge(t *testing.T) {
	w := newTwins(t)
	a, macs := w.twoStations(1, 2), w.data.Tables.MACs
	macs.Reconfigure(mactable.Limits{Total: 10, PerPort: 10}, 250*time.Millisecond)
	time.Sleep(500 * time.Millisecond)
	now := macs.Stamp(time.Now())
	if !w.forwards(a) {
		t.Fatal("the program didn't forward the frame")
	}
	macs.Age(now)
	sender, receiver := mactable.Key{Label: 1, MAC: stationMAC(1)}, mactable.Key{Label: 1, MAC: stationMAC(2)}
	if e, known := macs.Get(sender, now); !known || e.Idle > 100*time.Millisecond {
		t.Errorf("the sender's entry is %+v", e)
	}
	if e, known := macs.Get(receiver, now); known || w.forwards(a) {
		t.Errorf("the silent receiver is still known: %+v", e)
	}
}
