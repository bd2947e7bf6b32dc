package fair_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/vswitch/internal/fair"
)

func TestBucketPassesItsBurstAndThenItsRate(t *testing.T) {
	for _, c := range []struct{ rate, burst, frame int }{
		{1000, 100, 1}, {3, 7, 1}, {12_500_000, 100_000, 1500},
		{125_000, 1500, 65536}, // No frame fits in the burst.
	} {
		b, passed := fair.NewBucket(float64(c.rate), float64(c.burst)), 0
		const idle, span = time.Hour, 20 * time.Second // Idling saves up no more than the burst.
		for now := idle; now <= idle+span; now += time.Millisecond {
			for b.Take(now, c.frame) {
				passed += c.frame
			}
		}
		if want := c.burst + 20*c.rate; passed < want-c.frame || passed > want+c.frame {
			t.Errorf("%+v: %d passed; want %d", c, passed, want)
		}
	}
}

func TestReserveOutlastsTheBurstButNotTheRate(t *testing.T) {
	b := fair.NewBucket(10, 10)
	count := func(take func(time.Duration, int) bool, now time.Duration) (n int) {
		for take(now, 1) {
			n++
		}
		return n
	}
	if plain, reserve, later := count(b.Take, 0), count(b.TakeReserve, 0), count(b.TakeReserve, time.Second); plain != 10 || reserve != 5 || later != 10 {
		t.Errorf("%d passed, then %d from the reserve, and %d a second later", plain, reserve, later)
	}
}

func TestReadersShareOneBucket(t *testing.T) {
	b := fair.NewBucket(1, 5000)
	var passed atomic.Int32
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for b.Take(0, 1) {
				passed.Add(1)
			}
		})
	}
	if readers.Wait(); passed.Load() != 5000 {
		t.Errorf("%d passed", passed.Load())
	}
}
