package tap_test

import (
	"fmt"
	"net"
	"runtime"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/tap"
)

func TestLinkFollowsTheDevice(t *testing.T) {
	for _, plain := range []bool{false, true} {
		host, guest := porttest.Quiet(t), porttest.Quiet(t)
		p := porttest.In(t, host, tap.Open, tap.Config{Name: "a", NoOffload: plain})
		r := porttest.Record(t, p)
		if !r.IsUp() || p.Info().MTU != 1500 || p.Info().Shared {
			t.Fatalf("a new TAP: up %v, %+v", r.IsUp(), p.Info())
		}
		host.SetMTU("a", 9000)
		must.Eventually(t, "the new MTU", func() bool { return p.Info().MTU == 9000 })

		host.Move("a", guest)
		must.Eventually(t, "down after the move", r.IsDown)
		p.Write([]ports.Frame{porttest.Plain(50)})
		r.ExpectDrops(t, ports.DropLinkDown, 1)
		guest.Up("a")
		must.Eventually(t, "up in the guest", r.IsUp)
		if info := p.Info(); info.MTU != 0 || info.Detail == "" {
			t.Errorf("in another namespace: %+v", info)
		}
		guest.Down("a")
		must.Eventually(t, "down in the guest", r.IsDown)
		guest.Delete("a")
		must.Eventually(t, "gone", r.IsGone)
	}
}

func TestGoneWithItsNamespace(t *testing.T) {
	host, guest := porttest.Quiet(t), porttest.Quiet(t)
	r := porttest.Record(t, porttest.In(t, host, tap.Open, tap.Config{Name: "a"}))
	host.Move("a", guest)
	guest.Up("a")
	must.Eventually(t, "up", r.IsUp)
	guest.Close()
	must.Eventually(t, "gone", r.IsGone)
}

func TestFirstFrameFindsTheLinkUp(t *testing.T) {
	// After a second move, no announcement reaches the host's namespace.
	host, between, guest := porttest.Quiet(t), porttest.Quiet(t), porttest.Quiet(t)
	r := porttest.Record(t, porttest.In(t, host, tap.Open, tap.Config{Name: "a"}))
	host.Move("a", between)
	between.Move("a", guest)
	must.Eventually(t, "down", r.IsDown)
	guest.Up("a", "10.0.0.1/24")
	guest.Do(func() {
		conn, err := net.Dial("udp", "10.0.0.255:9")
		must.Succeed(t, err)
		_, err = conn.Write([]byte("first"))
		must.Succeed(t, err)
		must.Succeed(t, conn.Close())
	})
	if r.Next(t); r.WhileDown() != 0 {
		t.Error("the frame came before the link was up")
	}
	guest.Down("a")
	must.Eventually(t, "the slow poll", r.IsDown)
}

func TestIdlePortsAreSmallAndEnd(t *testing.T) {
	const count = 20
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // The second empties the pools.
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	n := porttest.Quiet(t)
	goroutines, before := runtime.NumGoroutine(), heap()
	var all []ports.Port
	for i := range count {
		all = append(all, porttest.In(t, n, tap.Open, tap.Config{Name: fmt.Sprint("t", i)}))
		porttest.Record(t, all[i])
	}
	if each := (heap() - before) / count; each > 48<<10 {
		t.Errorf("an idle port holds %d bytes", each)
	}
	for _, p := range all {
		must.Succeed(t, p.Close())
		p.Write([]ports.Frame{porttest.Plain(50)})
	}
	must.Eventually(t, "the goroutines to end", func() bool { return runtime.NumGoroutine() <= goroutines })
}
