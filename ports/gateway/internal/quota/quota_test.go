package quota

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
)

func TestGreedyGuestsLeaveSomeForTheNext(t *testing.T) {
	b := New(count.New(), func(ether.MAC, string) {})
	const unit = WindowBytes / 1024
	var shares []int
	for guest := range byte(4) {
		share := 0
		for b.Take(ether.MAC{5: guest}, Windows, unit) {
			share++
		}
		shares = append(shares, share)
	}
	if want := [...]int{768, 192, 48, 12}; [4]int(shares) != want {
		t.Errorf("the shares of 1024 are %v, want %v", shares, want)
	}
	for guest, share := range shares {
		b.Give(ether.MAC{5: byte(guest)}, Windows, share*unit)
	}
	if b.Used(Windows) != 0 || len(b.held) != 0 {
		t.Errorf("%d bytes are left, with %d guests", b.Used(Windows), len(b.held))
	}
}

func TestARefusalTakesNothingAndIsToldOnceAMinute(t *testing.T) {
	told, counters, guest := 0, count.New(), ether.MAC{2}
	b := New(counters, func(ether.MAC, string) { told++ })
	b.SetLimits(Limits{Flows: 5, Connects: 1})
	for try := range 4 {
		if try == 3 {
			b.Tick(time.Now().Add(time.Minute))
		}
		if ok := b.TakeEach(guest, Flows, Connects); ok != (try == 0) {
			t.Errorf("try %d: %v", try, ok)
		}
	}
	if b.Used(Flows) != 1 || told != 2 || counters.Count(count.DropConnectLimit) != 3 {
		t.Errorf("%d flows, told %d times, counters %v", b.Used(Flows), told, counters.Snapshot())
	}
}
