package breaker

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestALinkThatEchoesDoubtsEachStationByItself(t *testing.T) {
	start := time.Unix(1000, 0)
	e := echoes{echoesUntil: start.Add(echoMemory)}
	mover, bystander := ether.MAC{2, 5: 1}, ether.MAC{2, 5: 2}
	const gap = 50 * time.Millisecond
	for now := start; now.Sub(start) < 3*time.Second; now = now.Add(gap) {
		// The mover was last heard at its place as it left. The bystander still is.
		since, doubted := now.Sub(start), e.doubts(mover, start, now)
		if since <= patience && !doubted || since > patience+lately+gap && doubted {
			t.Fatalf("%v after the move, doubted is %t", since, doubted)
		}
		if !e.doubts(bystander, now.Add(-gap), now) {
			t.Fatalf("after %v, a copy of the bystander's frame is believed", since)
		}
	}
}
