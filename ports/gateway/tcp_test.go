package gateway

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

func noise(n int) []byte {
	b := make([]byte, n)
	must.Get(rand.NewChaCha8([32]byte{}).Read(b))
	return b
}

// connected returns the two ends of a connection from a guest to the host.
func connected(t *testing.T, loopback string) (l *lan, guest net.Conn, host *net.TCPConn) {
	listener, opening, address := server(t, loopback)
	l = newLAN(t, Settings{Allow: opening})
	guest, host = must.Get(l.guest("2").Dial("tcp", address)), must.Get(listener.AcceptTCP())
	for _, c := range []net.Conn{guest, host} {
		must.Succeed(t, c.SetDeadline(time.Now().Add(time.Minute)))
		t.Cleanup(func() { _ = c.Close() })
	}
	return l, guest, host
}

func closeWrite(c net.Conn) error { return c.(interface{ CloseWrite() error }).CloseWrite() }

func (l *lan) mustHoldNothing() {
	l.t.Helper()
	must.Eventually(l.t, "the flows end", func() bool {
		return len(l.Flows())+l.book.Used(quota.Flows)+l.book.Used(quota.Connects)+l.book.Used(quota.Windows) == 0
	})
}

// exchange has both ends send at once in writes of many sizes, and shut their sides.
func exchange(t *testing.T, size int, ends ...net.Conn) {
	data := noise(size)
	var all sync.WaitGroup
	for i, c := range ends {
		all.Go(func() {
			sizes := rand.New(rand.NewPCG(1, uint64(i)))
			for rest := data; len(rest) > 0; {
				n, err := c.Write(rest[:min(len(rest), 1+sizes.IntN(1<<sizes.IntN(18)))])
				if rest = rest[n:]; err != nil {
					t.Errorf("end %d writes: %v", i, err)
					return
				}
			}
			_ = closeWrite(c)
		})
		all.Go(func() {
			if got, err := io.ReadAll(c); err != nil || !bytes.Equal(got, data) {
				t.Errorf("end %d has read %d of %d bytes: %v", i, len(got), len(data), err)
			}
		})
	}
	all.Wait()
}

func TestDataPassesBothWaysInLargeFrames(t *testing.T) {
	for _, loopback := range []string{"127.0.0.1", "::1"} {
		t.Run(loopback, func(t *testing.T) {
			t.Parallel()
			l, guest, host := connected(t, loopback)
			var large atomic.Bool
			l.mu.Lock()
			l.lose = func(f *ports.Frame) bool { large.CompareAndSwap(false, f.Len() > 10_000); return false }
			l.mu.Unlock()
			exchange(t, 1<<20, guest, host)
			if !large.Load() {
				t.Error("the gateway has cut all of its segments itself")
			}
			l.mustHoldNothing()
			if n := l.Counters()["tcp_reset"]; n != 0 {
				t.Errorf("%d resets", n)
			}
		})
	}
}

func TestDataOutlastsLoss(t *testing.T) {
	t.Parallel()
	l, guest, host := connected(t, "")
	var frames atomic.Int64
	l.mu.Lock()
	l.lose = func(f *ports.Frame) bool { return f.Len() > 100 && frames.Add(1)%29 == 0 }
	l.mu.Unlock()
	exchange(t, 300_000, guest, host)
}

func TestAConnectionWhoseLastFINIsLostEnds(t *testing.T) {
	t.Parallel()
	l, guest, host := connected(t, "")
	var lost atomic.Bool
	l.mu.Lock()
	l.lose = func(f *ports.Frame) bool {
		const flagsAt, fin = 14 + 20 + 13, 1
		return f.Offload.Partial && f.Body[flagsAt]&fin != 0 && lost.CompareAndSwap(false, true)
	}
	l.mu.Unlock()
	must.Succeed(t, closeWrite(guest))
	must.Get(io.ReadAll(host))
	must.Succeed(t, host.Close())
	must.Get(io.ReadAll(guest))
	if l.mustHoldNothing(); !lost.Load() {
		t.Error("no FIN was lost")
	}
}

func TestAReaderThatComesLateGetsAllAfterBothHaveShut(t *testing.T) {
	t.Parallel()
	l, guest, host := connected(t, "")
	must.Succeed(t, host.CloseWrite())
	if _, err := guest.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Fatalf("the guest reads %v", err)
	}
	// The guest writes until all buffers are full, so its last data waits in an endpoint that has closed.
	must.Succeed(t, host.SetReadBuffer(64<<10))
	var sent int
	for chunk := noise(64 << 10); ; {
		must.Succeed(t, guest.SetWriteDeadline(time.Now().Add(300*time.Millisecond)))
		n, err := guest.Write(chunk)
		if sent += n; err != nil {
			break
		}
	}
	must.Succeed(t, closeWrite(guest))
	if n, err := io.Copy(io.Discard, host); int(n) != sent || err != nil {
		t.Errorf("the host has read %d of %d bytes: %v", n, sent, err)
	}
	l.mustHoldNothing()
}

func TestAResetFollowsTheHostsLastWords(t *testing.T) {
	t.Parallel()
	l, guest, host := connected(t, "")
	var words atomic.Bool
	l.mu.Lock()
	l.lose = func(f *ports.Frame) bool {
		words.CompareAndSwap(false, bytes.HasSuffix(f.Body, []byte("too large")))
		return false
	}
	l.mu.Unlock()
	must.Get(host.Write([]byte("too large")))
	must.Succeed(t, errors.Join(host.SetLinger(0), host.Close()))
	if _, err := io.ReadAll(guest); err == nil || !words.Load() {
		t.Errorf("the guest reads %v, and was sent the words: %v", err, words.Load())
	}
	l.mustHoldNothing()
}

func TestAGuestsResetReachesTheHost(t *testing.T) {
	t.Parallel()
	l, guest, host := connected(t, "")
	must.Get(host.Write([]byte("never read")))
	must.Get(guest.Read(make([]byte, 1)))
	must.Succeed(t, guest.Close())
	if _, err := io.ReadAll(host); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the host reads %v", err)
	}
	l.mustHoldNothing()
}

func TestConnectionsEndWithAReset(t *testing.T) {
	for cause, end := range map[string]func(*lan){
		"idle":      func(l *lan) { l.change(Settings{Allow: l.settings.Load().Allow, TCPIdle: time.Millisecond}) },
		"forbidden": func(l *lan) { l.change(Settings{}) },
		"closed":    func(l *lan) { must.Succeed(l.t, l.Close()) },
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			l, guest, host := connected(t, "")
			must.Eventually(t, "it is open", func() bool { return l.Flows()[0].State == Open })
			end(l)
			if _, err := io.ReadAll(host); !errors.Is(err, syscall.ECONNRESET) {
				t.Errorf("the host reads %v", err)
			}
			_, err := io.ReadAll(guest)
			must.Fail(t, err, "reset")
			l.mustHoldNothing()
		})
	}
}

func TestARefusalPassesThrough(t *testing.T) {
	t.Parallel()
	listener, opening, address := server(t, "")
	l := newLAN(t, Settings{})
	guest := l.guest("2")
	_, err := guest.Dial("tcp", address)
	must.Fail(t, err, "refused")
	l.change(Settings{Allow: opening})
	must.Succeed(t, listener.Close())
	_, err = guest.Dial("tcp", address)
	must.Fail(t, err, "refused")
	l.mustHoldNothing()
	if c := l.Counters(); c["drop_closed"] != 1 || c["tcp_refused"] != 1 || c["tcp_opened"] != 0 {
		t.Errorf("counters: %v", c)
	}
}

func TestAGuestAtItsBoundLeavesOthersTheirs(t *testing.T) {
	t.Parallel()
	_, opening, address := server(t, "")
	l := newLAN(t, Settings{Allow: opening, MaxFlows: 3})
	greedy, other := l.guest("2"), l.guest("3")
	for range 3 {
		must.Get(greedy.Dial("tcp", address))
	}
	go func() { _, _ = greedy.Dial("tcp", address) }()
	must.Eventually(t, "a refusal", func() bool { return l.Counters()["icmp_errors"] > 0 })
	must.Get(other.Dial("tcp", address))
	l.mu.Lock()
	defer l.mu.Unlock()
	if want := (Event{Kind: GuestLimited, MAC: greedy.MAC(), Cause: "max-flows"}); len(l.events) != 1 || l.events[0] != want {
		t.Errorf("events: %v", l.events)
	}
}

func TestAForwardReachesAGuestThatHasNeverSpoken(t *testing.T) {
	t.Parallel()
	l := newLAN(t, Settings{Hosts: []Host{{Name: "web", IPv4: netip.MustParseAddr("192.0.2.2")}}})
	listener := must.Get(l.guest("2").Listen("tcp", ":80"))
	for _, guest := range []string{"web", "fd00:1::2"} {
		f := must.Get(l.AddForward(Forward{TCP, netip.MustParseAddrPort("127.0.0.1:0"), guest, 80}))
		client := must.Get(net.Dial("tcp", f.Listen.String()))
		exchange(t, 100_000, client, must.Get(listener.Accept()))
		must.Succeed(t, client.Close())
	}
	l.mustHoldNothing()

	for _, guest := range []string{"web", "nobody"} {
		f := must.Get(l.AddForward(Forward{TCP, netip.MustParseAddrPort("127.0.0.1:0"), guest, 81}))
		client, err := net.Dial("tcp", f.Listen.String())
		if err == nil {
			_, err = io.ReadAll(client)
			must.Succeed(t, client.Close())
		}
		must.Fail(t, err, "reset")
	}
	l.mustHoldNothing()
}
