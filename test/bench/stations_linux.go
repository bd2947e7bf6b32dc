package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// experimental is an Ethertype that guests ignore.
const experimental ether.Type = 0x88b5

// manyMACs lets one port have all the stations of [frameCost].
const manyMACs = "[limits]\nmacs-per-port = 131072\n"

// putStation writes the MAC address of one of many stations.
func putStation(field []byte, i int) {
	field[0], field[1] = 2, 0x73
	binary.BigEndian.PutUint32(field[2:], uint32(i))
}

func smallFrame(dst, src ether.MAC) []byte {
	frame := binary.BigEndian.AppendUint16(append(dst[:], src[:]...), uint16(experimental))
	return append(frame, make([]byte, 46)...)
}

// frameCost returns a measure of the processor nanoseconds for each small frame, when
// those go at random to some stations behind one port. In userspace that is the switch's
// time. The kernel path runs in the sender, which never rests, so its time is added.
func frameCost(stations int) func(*network) float64 {
	return func(n *network) float64 {
		a, b := n.ends()
		sw := n.switches[0]
		n.teach(b, a, stations)

		frames := make([][]byte, 64)
		for i := range frames {
			frames[i] = smallFrame(ether.MAC{}, a.MAC)
		}
		send := n.openPackets(a, experimental).burst(frames)
		sendToAny := func() {
			for _, frame := range frames {
				putStation(frame, rand.IntN(stations))
			}
			send()
		}
		during(n.length/4, sendToAny) // Tables that fill with use are then full.
		floods := sw.Counter("flooded_unknown_unicast")
		before, _ := b.received()
		n.timed(func() { during(n.length/2, sendToAny) })
		after, _ := b.received()
		if floods = sw.Counter("flooded_unknown_unicast") - floods; floods > 0 || after == before {
			n.t.Fatalf("%.0f frames arrived, and %d were flooded", after-before, floods)
		}
		spent := n.cpu.own
		if n.build.veths {
			spent += n.cpu.span
		}
		return float64(spent) / (after - before)
	}
}

// teach sends from each station until the switch has learned them all.
func (n *network) teach(from, to member, stations int) {
	sw := n.switches[0]
	socket, frame := n.openPackets(from, experimental), smallFrame(to.MAC, ether.MAC{})
	arrivals := n.openPackets(to, experimental)
	want := bintest.Ask(sw, sw.Client.Status).MACs + stations
	must.EventuallySucceed(n.t, "the switch to learn the stations", func() error {
		const window = 100 // Fewer than a socket or a TAP queues.
		for first := 0; first < stations; first += window {
			last := min(first+window, stations)
			for i := first; i < last; i++ {
				putStation(frame[6:], i)
				socket.send(frame)
			}
			arrivals.await(func(got []byte) bool { return bytes.Equal(got, frame) })
		}
		if got := bintest.Ask(sw, sw.Client.Status).MACs; got < want {
			return fmt.Errorf("it has %d of %d", got, want)
		}
		return nil
	})
}
