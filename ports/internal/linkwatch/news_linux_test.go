package linkwatch

import (
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func addTAP(t *testing.T, ns *nstest.Namespace, name string) netlink.Link {
	tap := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TAP}
	ns.Do(func() { must.Succeed(t, netlink.LinkAdd(tap)) })
	return must.Get(ns.Netlink.LinkByName(name))
}

// count starts a watch, which claims the device of an index unless that is zero.
func count(t *testing.T, ns *nstest.Namespace, index int) (w *Watch, changes *atomic.Int32) {
	ns.Do(func() { w = must.Get(Open()) })
	t.Cleanup(w.Close)
	w.Claim(index)
	changes = new(atomic.Int32)
	w.Start(func(cause Cause) {
		if cause == Change {
			changes.Add(1)
		}
	})
	return w, changes
}

func TestAPortHearsOnlyOfItsOwnDevice(t *testing.T) {
	host, guest := nstest.New(t), nstest.New(t)
	busy, quiet := addTAP(t, host, "busy"), addTAP(t, host, "quiet")
	for _, name := range []string{"a", "b", "c"} { // So that busy needs a new index there.
		addTAP(t, guest, name)
	}
	busyWatch, ofBusy := count(t, host, busy.Attrs().Index)
	quietWatch, ofQuiet := count(t, host, quiet.Attrs().Index)
	_, ofAll := count(t, host, 0)
	hears := func(what string, changes *atomic.Int32, change func() error) {
		t.Helper()
		before := changes.Load()
		must.Succeed(t, change())
		must.Eventually(t, what, func() bool { return changes.Load() > before })
	}
	hears("a new MTU", ofBusy, func() error { return host.Netlink.LinkSetMTU(busy, 1400) })
	hears("a new device", ofAll, func() error { addTAP(t, host, "new"); return nil })
	hears("a poke", ofBusy, func() error { busyWatch.Poke(); return nil })

	there := must.Get(netns.GetFromPath(guest.Path()))
	defer func() { _ = there.Close() }()
	hears("the move", ofBusy, func() error { return host.Netlink.LinkSetNsFd(busy, int(there)) })
	moved := must.Get(guest.Netlink.LinkByName("busy"))
	must.Eventually(t, "the new index", func() bool {
		registry.Lock()
		defer registry.Unlock()
		return busyWatch.movedTo == moved.Attrs().Index
	})
	hears("a change there", ofBusy, func() error { return guest.Netlink.LinkSetUp(moved) })
	if n := ofQuiet.Load(); n != 0 {
		t.Errorf("the other port was asked to look %d times", n)
	}
	hears("lost news", ofQuiet, func() error { quietWatch.news.noteLoss(); quietWatch.wake(); return nil })
}

func FuzzAnnouncement(f *testing.F) {
	f.Add(must.Hex("28000000 1100 0000 00000000 00000000  00000100 07000000 00000000 00000000  0800 3100 09000000"))
	f.Fuzz(func(t *testing.T, message []byte) {
		index, movedTo, peer := parseAnnouncement(message)
		if longer, _, _ := parseAnnouncement(append(message, 0, 0, 0, 0)); index != 0 && longer != index {
			t.Errorf("index %d, and %d with more bytes", index, longer)
		}
		if len(message) < 40 && (movedTo != 0 || peer != 0) {
			t.Errorf("%d bytes tell of a move or a peer", len(message))
		}
	})
}

func FuzzEnd(f *testing.F) {
	f.Add(must.Hex("30000000 1000 0000 00000000 00000000  00000100 07000000 01000100 00000000  0600 0300 6100 0000  0800 0400 dc050000"))
	f.Fuzz(func(t *testing.T, message []byte) {
		if end, err := parseEnd(message); err != nil && end != (End{}) || len(end.Name) > len(message) {
			t.Errorf("got %+v, %v", end, err)
		}
	})
}
