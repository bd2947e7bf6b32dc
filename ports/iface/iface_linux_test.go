package iface_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/iface"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/tap"
)

// cable returns ports on both ends, a and b, of a veth pair.
func cable(t *testing.T) (n *nstest.Namespace, a, b ports.Port) {
	n = porttest.Quiet(t)
	n.Veth("a", n, "b", 1500)
	return n, porttest.In(t, n, iface.Open, iface.Config{Name: "a"}), porttest.In(t, n, iface.Open, iface.Config{Name: "b"})
}

func TestTCPBetweenContainers(t *testing.T) {
	for _, plain := range []bool{false, true} {
		t.Run(fmt.Sprint("NoOffload=", plain), func(t *testing.T) {
			t.Parallel()
			host, a, b := porttest.Quiet(t), porttest.Prompt(t), porttest.Prompt(t)
			host.Veth("a", a, "eth0", 1500)
			host.Veth("b", b, "eth0", 1500)
			fromA, _ := porttest.Splice(t,
				porttest.In(t, host, iface.Open, iface.Config{Name: "a", NoOffload: plain}),
				porttest.In(t, host, iface.Open, iface.Config{Name: "b", NoOffload: plain}))
			a.Up("eth0", "10.0.0.1/24", "fd00::1/64")
			b.Up("eth0", "10.0.0.2/24", "fd00::2/64")
			porttest.Copy(t, a, b, "10.0.0.2")
			porttest.Copy(t, b, a, "fd00::1")
			if fromA.Largest() <= 1514 {
				t.Errorf("the largest frame had %d bytes", fromA.Largest())
			}
		})
	}
}

func TestKernelPathIsToldOfTheDevice(t *testing.T) {
	n, a, b := cable(t)
	wired, told := a.(ports.Wired), new(atomic.Int32)
	porttest.Record(t, a)
	porttest.Record(t, b)
	wired.WatchBypass(func() { told.Store(int32(a.Info().MTU)) })
	if got, want := wired.Wire(), (ports.Wire{Index: n.Link("a").Attrs().Index, Veth: true}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	n.SetMTU("a", 1400)
	must.Eventually(t, "news of the MTU", func() bool { return told.Load() == 1400 })

	must.Fail(t, wired.FilterData(-1), "attach a socket filter on a")
	must.Succeed(t, a.Close())
	must.Fail(t, wired.FilterData(-1), "closed")

	plain := porttest.In(t, n, iface.Open, iface.Config{Name: "a", NoOffload: true})
	porttest.Record(t, plain)
	must.Contain(t, plain.(ports.Wired).Wire().Obstacle, "offload=off")
}

func TestFramesArriveAsSentAndNeverEcho(t *testing.T) {
	_, a, b := cable(t)
	atA, atB := porttest.Record(t, a), porttest.Record(t, b)
	tagged := func(kind ether.Type, tci ...byte) ports.Frame {
		return ports.Frame{Head: porttest.Head(1, kind), Body: slices.Concat(tci, []byte{0x88, 0xb5}, porttest.Pattern(100)), Flow: 1}
	}
	frames := []ports.Frame{porttest.Plain(1500), tagged(ether.TypeVLAN, 0xb0, 0x64), tagged(ether.TypeVLAN, 0, 0), tagged(ether.TypeService, 0, 9)}
	for range 100 {
		frames = append(frames, porttest.Plain(50+len(frames)))
	}
	a.Write(append([]ports.Frame{porttest.Plain(1501)}, frames...))
	atB.Expect(t, frames...)
	atA.ExpectDrops(t, ports.DropTooBig, 1)

	b.Write([]ports.Frame{porttest.Plain(77)})
	atA.Expect(t, porttest.Plain(77))
}

func TestOffloadsSurviveTags(t *testing.T) {
	_, a, b := cable(t)
	porttest.Record(t, a)
	atB := porttest.Record(t, b)
	for tags := range 3 {
		p := porttest.Packet{Tags: tags, Payload: porttest.Pattern(9000)}
		a.Write(p.Segments(1400))
		want := p.Large(1400)
		want.Offload.ChecksumStart += ether.HeaderLen
		if got := atB.Next(t); got.Offload != want.Offload || !slices.Equal(got.Body, porttest.Bytes(want)) {
			t.Errorf("%d tags: got %d bytes with %+v, want %d with %+v", tags, got.Len(), got.Offload, want.Len(), want.Offload)
		}
	}
}

func TestTRILLIsCutToTheMTU(t *testing.T) {
	n, a, b := cable(t)
	porttest.Record(t, a)
	atB := porttest.Record(t, b)
	n.SetMTU("a", 1060)
	must.Eventually(t, "the new MTU", func() bool { return a.Info().MTU == 1060 })
	p := porttest.Packet{Payload: porttest.Pattern(9000)}
	a.Write([]ports.Frame{porttest.InTRILL(1, p.Large(1460))})
	for _, segment := range p.Segments(1000) {
		atB.Expect(t, porttest.InTRILL(1, segment))
	}
}

func TestLinkFollowsTheDevice(t *testing.T) {
	n, a, b := cable(t)
	atA, atB := porttest.Record(t, a), porttest.Record(t, b)
	if !atA.IsUp() || !a.Info().Shared || n.Link("a").Attrs().Promisc != 1 {
		t.Fatalf("up %v, %+v, promiscuity %d", atA.IsUp(), a.Info(), n.Link("a").Attrs().Promisc)
	}
	n.Down("b")
	must.Eventually(t, "both ends down", func() bool { return atA.IsDown() && atB.IsDown() })
	b.Write([]ports.Frame{porttest.Plain(50)})
	atB.ExpectDrops(t, ports.DropLinkDown, 1)

	n.Up("b")
	must.Eventually(t, "both ends up", func() bool { return atA.IsUp() && atB.IsUp() })
	a.Write([]ports.Frame{porttest.Plain(51)})
	atB.Expect(t, porttest.Plain(51))
	b.Write([]ports.Frame{porttest.Plain(52)})
	atA.Expect(t, porttest.Plain(52))

	if err := a.Close(); err != nil || n.Link("a").Attrs().Promisc != 0 {
		t.Errorf("after Close: %v, promiscuity %d", err, n.Link("a").Attrs().Promisc)
	}
	n.Delete("a")
	must.Eventually(t, "gone", atB.IsGone)
}

func TestALoneTAPIsNotShared(t *testing.T) {
	n := porttest.Quiet(t)
	guest := porttest.In(t, n, tap.Open, tap.Config{Name: "vm"})
	p := porttest.In(t, n, iface.Open, iface.Config{Name: "vm"})
	atGuest, atPort := porttest.Record(t, guest), porttest.Record(t, p)
	if p.Info().Shared {
		t.Error("shared")
	}
	guest.Write([]ports.Frame{porttest.Plain(50)})
	atPort.Expect(t, porttest.Plain(50))
	p.Write([]ports.Frame{porttest.Plain(60)})
	atGuest.Expect(t, porttest.Plain(60))
}

func TestLinkFallsWhenTheTAPIsClosed(t *testing.T) {
	n := porttest.Quiet(t)
	persistent := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: "kept"}, Mode: netlink.TUNTAP_MODE_TAP, Queues: 1}
	n.Add(persistent)
	guest := porttest.In(t, n, tap.Open, tap.Config{Name: "vm"})
	kept := porttest.Record(t, porttest.In(t, n, iface.Open, iface.Config{Name: "kept"}))
	vm := porttest.Record(t, porttest.In(t, n, iface.Open, iface.Config{Name: "vm"}))
	must.Eventually(t, "both up", func() bool { return kept.IsUp() && vm.IsUp() })
	must.Succeed(t, errors.Join(persistent.Fds[0].Close(), guest.Close()))
	must.Eventually(t, "one down and one gone", func() bool { return kept.IsDown() && vm.IsGone() })

	porttest.Record(t, porttest.In(t, n, tap.Open, tap.Config{Name: "kept"}))
	must.Eventually(t, "up again", kept.IsUp)
}

func TestControlFramesPassAFullDataSocket(t *testing.T) {
	_, a, b := cable(t)
	porttest.MustNotStarve(t, a, b, porttest.Plain(1500))
}

func TestControlFramesOvertakeQueuedData(t *testing.T) {
	n, a, b := cable(t)
	porttest.Throttle(t, n, "a")
	porttest.MustOvertake(t, a, b)
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	n := porttest.Quiet(t)
	n.Veth("a", n, "b", 1500)
	porttest.Unprivileged(t, n, func() {
		for name, want := range map[string]string{"none": "no device none", "lo": "not an Ethernet device", "a": "CAP_NET_RAW", "": "not a device name"} {
			if _, err := iface.Open(iface.Config{Name: name}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %v, want an error with %q", name, err, want)
			}
		}
	})
}

func TestNoAllocations(t *testing.T) {
	_, a, b := cable(t)
	p := porttest.Packet{Tags: 1, Payload: porttest.Pattern(5000)}
	porttest.MustNotAllocate(t, a, b, append(p.Segments(1000), porttest.Hello(1), porttest.Plain(50)), 5058+22+64)
}
