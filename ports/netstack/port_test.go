package netstack

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
)

var (
	ownMAC = ether.MAC{2, 0, 0, 0, 0, 1}
	// whoHas is an ARP request for 10.0.0.1, without its destination.
	whoHas = []byte{
		2, 0, 0, 0, 0, 2, 0x08, 0x06,
		0, 1, 8, 0, 6, 4, 0, 1, 2, 0, 0, 0, 0, 2, 10, 0, 0, 2, 0, 0, 0, 0, 0, 0, 10, 0, 0, 1,
	}
)

// receiver is a switch that takes a batch only when the test does.
type receiver struct {
	frames chan []byte
	done   chan struct{}
	drops  [ports.DropOverrun + 1]atomic.Int64
}

func (r *receiver) Receive(frames []ports.Frame) {
	for _, f := range frames {
		select {
		case r.frames <- slices.Clone(f.Body):
		case <-r.done:
		}
	}
}
func (*receiver) LinkChanged(bool)                {}
func (*receiver) Gone()                           {}
func (r *receiver) Dropped(why ports.Drop, n int) { r.drops[why].Add(int64(n)) }

func started(t testing.TB) (*Host, *receiver) {
	h, err := New(Config{MAC: ownMAC, Addrs: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24"), netip.MustParsePrefix("fd00::1/64")}})
	must.Succeed(t, err)
	r := &receiver{frames: make(chan []byte), done: make(chan struct{})}
	h.Start(r)
	t.Cleanup(func() {
		close(r.done)
		_ = h.Close()
	})
	return h, r
}

func TestWriteNeverWaitsForTheSwitch(t *testing.T) {
	h, r := started(t)
	for deadline := time.Now().Add(30 * time.Second); r.drops[ports.DropQueueFull].Load() == 0; {
		h.Write([]ports.Frame{{Head: ether.Broadcast[:], Body: whoHas}})
		if time.Now().After(deadline) {
			t.Fatal("no frame was dropped, though no reply is taken")
		}
	}
}

func TestOnlyFramesForTheHostAreAnswered(t *testing.T) {
	h, r := started(t)
	fromAnother := slices.Clone(whoHas)
	fromAnother[5], fromAnother[21] = 3, 3
	h.Write([]ports.Frame{
		{Head: []byte{2, 0, 0, 0, 0, 9}, Body: fromAnother},
		{Head: ownMAC[:], Body: slices.Concat(fromAnother, make([]byte, 1500))},
		{Head: ownMAC[:], Body: fromAnother, Offload: ports.Offload{Partial: true, ChecksumStart: 5000}},
		{Head: ownMAC[:], Body: whoHas},
	})
	if reply := <-r.frames; ether.MAC(reply) != ether.MAC(whoHas) {
		t.Errorf("the first reply is for %v", ether.MAC(reply))
	}
	if big, bad := r.drops[ports.DropTooBig].Load(), r.drops[ports.DropBadOffload].Load(); big != 1 || bad != 1 {
		t.Errorf("counted %d too big and %d with bad offloads, want one of each", big, bad)
	}
}

func FuzzParseTarget(f *testing.F) {
	f.Add("tcp", "10.0.0.1:80")
	f.Add("udp6", "[::]:53")
	f.Add("icmp", "fe80::1%eth0")
	f.Fuzz(func(t *testing.T, network, address string) {
		target, err := parseTarget(network, address, []string{"tcp", "udp", "icmp"})
		if n := target.addr.Addr.Len(); err == nil && n != 0 && (n == 4) != (target.network == protocolOf(netip.IPv4Unspecified())) {
			t.Errorf("%+v mixes IP versions", target)
		}
	})
}
