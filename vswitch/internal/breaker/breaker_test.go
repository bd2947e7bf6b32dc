package breaker

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func numbered(label ether.Label, n int) *ether.Packet {
	return &ether.Packet{Dst: ether.Broadcast, Src: portMAC, Label: label, Payload: binary.LittleEndian.AppendUint32(nil, uint32(n))}
}

func forwarding(Link) Port { return Port{MAC: portMAC, State: Forwarding} }

// Between a frame and its copy, ten times as many others are flooded as the table holds.
func TestACopyIsSeenInAFloodOfOtherFrames(t *testing.T) {
	const lag, others = 200, 100
	now := time.Now()
	b := New(now, func() {})
	for i := range 2000 {
		for j := range others {
			now = now.Add(10 * time.Microsecond)
			b.IsCopy(numbered(2, i*others+j), ether.Place{Port: 3}, true, now)
		}
		b.IsCopy(numbered(1, i), ether.Place{Port: 1}, true, now)
		if i > 2*lag {
			b.IsCopy(numbered(1, i-lag), ether.Place{Port: 2}, true, now)
		}
		if probes := b.Advance(forwarding, now).Probes; len(probes) > 0 {
			if probes[0].Port != 2 {
				t.Errorf("port %d probes", probes[0].Port)
			}
			return
		}
	}
	t.Error("the port that returns frames sent no probe")
}

func TestAProbeThatIsRepeatedWakesNobody(t *testing.T) {
	now, wakes := time.Now(), 0
	b := New(now, func() { wakes++ })
	b.IsCopy(numbered(1, 0), ether.Place{Port: 1}, true, now)
	b.IsCopy(numbered(1, 0), ether.Place{Port: 2}, true, now)
	b.Advance(forwarding, now)
	now = now.Add(2 * firstProbe)
	probe := b.Advance(forwarding, now).Probes[0].Packet
	wakes = 0
	for range 1000 {
		b.OnProbe(&probe, ether.Place{Port: 3}, Port{}, now)
	}
	if b.Advance(forwarding, now); wakes != 1 || !b.Blocks(Link{2, 1}) || b.Blocks(Link{3, 1}) {
		t.Errorf("%d calls of wake; want one, and only the probe's sender blocked", wakes)
	}
}
