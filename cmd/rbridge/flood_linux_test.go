package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
)

// announcement returns a gratuitous ARP with the nth of many MAC addresses, and
// the ith of many IP addresses.
func announcement(n, i uint32) []byte {
	mac := binary.BigEndian.AppendUint32([]byte{2, 0xff}, n)
	ip := binary.BigEndian.AppendUint32(nil, 100<<24|64<<16+i)
	return slices.Concat(ether.Broadcast[:], mac, []byte{8, 6, 0, 1, 8, 0, 6, 4, 0, 1}, mac, ip, make([]byte, 6), ip)
}

// flood sends frames from a guest until its switch has taken in count of them.
func flood(t *testing.T, sw *bintest.Switch, g *bintest.Guest, count uint64, frame func(i uint32) []byte) {
	t.Helper()
	var fd int
	var err error
	g.Do(func() { fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0) })
	must.Succeed(t, err)
	defer func() { _ = unix.Close(fd) }()
	link := g.Link(g.Dev)
	must.Succeed(t, unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: link.Attrs().Index}))
	const burst = 16_000 // Newer kernels refuse a queue of over 32,767 frames.
	must.Succeed(t, g.Netlink.LinkSetTxQLen(link, 2*burst))

	deadline := time.Now().Add(4 * must.Patience)
	for i := uint32(0); sw.Port(g.Dev).RxFrames < count; {
		if time.Now().After(deadline) {
			t.Fatalf("the switch has taken in only %d frames", sw.Port(g.Dev).RxFrames)
		}
		for range burst {
			_, _ = unix.Write(fd, frame(i)) // A full queue drops it.
			i++
		}
	}
}

func peakMB(t *testing.T, sw *bintest.Switch) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", sw.PID()))
	must.Succeed(t, err)
	kB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	must.Succeed(t, err)
	return kB >> 10
}

func knows(sw *bintest.Switch, g *bintest.Guest, ip string) bool {
	trace, err := sw.Client.Trace(context.Background(), vswitch.Address{MAC: g.MAC}, vswitch.Address{IP: netip.MustParseAddr(ip)}, 1)
	return err == nil && trace.Source.Entry != nil && trace.Destination.MAC == g.MAC
}

// Each frame of the flood is a broadcast that claims a new IP address. The first
// million have a new MAC address too, and the rest one that the switch has learned.
func TestFloodingGuestHarmsNobody(t *testing.T) {
	t.Parallel()
	const million = 1_000_000
	p := newPair(t, bintest.Plan{Cables: bintest.Line(2)}, 1)
	p.a.Reach("10.0.0.2")
	switches := []*bintest.Switch{p.near, p.far}
	for _, sw := range switches {
		must.Eventually(t, sw.Name+" to know both guests", func() bool { return knows(sw, p.a, "10.0.0.1") && knows(sw, p.b, "10.0.0.2") })
	}

	noisy := p.near.Guest("noisy")
	flood(t, p.near, noisy, million, func(i uint32) []byte { return announcement(i, i) })
	flood(t, p.near, noisy, million+million/10, func(i uint32) []byte { return announcement(0, million+i) })

	for _, sw := range switches {
		if !knows(sw, p.a, "10.0.0.1") || !knows(sw, p.b, "10.0.0.2") {
			t.Errorf("%s has lost a guest:\n%s", sw.Name, sw.CLI("trace", "10.0.0.1", "10.0.0.2"))
		}
	}
	for i, sw := range switches {
		ip := fmt.Sprint("10.0.0.1", i)
		late := sw.Guest("late", ip+"/24")
		late.Reach("10.0.0.1")
		late.Reach("10.0.0.2")
		for _, learner := range switches {
			must.Eventually(t, learner.Name+" to learn "+ip, func() bool { return knows(learner, late, ip) })
		}
	}
	if p.near.Counter("macs_over_limit") == 0 {
		t.Error("the flood met no limit")
	}
	for _, sw := range switches {
		peak := peakMB(t, sw)
		t.Logf("%s: at most %d MB resident, %d MAC addresses", sw.Name, peak, bintest.Ask(sw, sw.Client.Status).MACs)
		if peak >= 256 {
			t.Errorf("%s had %d MB resident", sw.Name, peak)
		}
	}
}
