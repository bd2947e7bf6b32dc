package proxy

import (
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// void is a network that leads nowhere.
type void struct{}

func (void) Send(ether.Packet, ether.Place)     {}
func (void) Forward(ether.Packet, ether.PortID) {}
func (void) Pull(ether.Label, netip.Addr)       {}
func (void) Duplicate(Duplicate)                {}
func (void) Moved(Move)                         {}
func (void) Wake()                              {}

func lonelyProxy(t tester, cfg Config) *Proxy {
	cfg.MAC = ether.MAC{2, 0xbb, 5: 1}
	p, err := New(cfg, void{}, epoch)
	equal(t, "New", err, nil)
	return p
}

func macOf(n int) ether.MAC { return ether.MAC{2, 3: byte(n >> 16), byte(n >> 8), byte(n)} }

func portOf(n int) Ingress { return Ingress{Place: ether.Place{Port: ether.PortID(n%100 + 1)}} }

func announcementOf(addr family, n int) ether.Packet {
	return note{src: macOf(n), dst: ether.Broadcast, reply: addr(n).Is6(), ip: addr(n), peer: addr(n), mac: macOf(n), override: true}.packet()
}

func queryOf(addr family, n, target int) ether.Packet {
	return note{src: macOf(n), dst: ether.Broadcast, ip: addr(n), peer: addr(target), mac: macOf(n)}.packet()
}

func TestAnAnswerNeitherAllocatesNorTakesTheWriteLock(t *testing.T) {
	need.NoRace(t)
	bothFamilies(t, func(t *testing.T, addr family) {
		p := lonelyProxy(t, Config{MaxPortBindings: 1})
		p.SetPort(portOf(3).Place.Port, PortPolicy{NoLearn: true})
		for n := 1; n <= 2; n++ {
			pkt := announcementOf(addr, n)
			p.Inspect(&pkt, portOf(n), epoch, nil)
		}
		p.mu.RLock() // A writer would now wait for ever.
		defer p.mu.RUnlock()
		scratch := make([]byte, ScratchLen)
		for name, querier := range map[string]int{"known": 1, "not learned": 3, "over the limit": 101} {
			query := queryOf(addr, querier, 2)
			allocs := testing.AllocsPerRun(100, func() {
				pkt := query
				if !Concerns(&pkt) || p.Inspect(&pkt, portOf(querier), epoch, scratch).Action != Reply {
					t.Fatal("no reply")
				}
			})
			equal(t, "allocations for a querier that is "+name, allocs, 0)
		}
	})
}

func TestClaimOfDoesNotAllocate(t *testing.T) {
	need.NoRace(t)
	for name, tc := range claimCases() {
		equal(t, "allocations for "+name, testing.AllocsPerRun(10, func() { ClaimOf(&tc.pkt, false) }), 0)
	}
}

// heapMB returns the megabytes in use.
func heapMB() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc) / 1e6
}

// renumber makes a gratuitous ARP that of the nth guest.
func renumber(pkt *ether.Packet, n int) {
	pkt.Src = macOf(n)
	copy(pkt.Payload[8:], pkt.Src[:])
	copy(pkt.Payload[14:], v4(n).AsSlice())
	copy(pkt.Payload[24:], v4(n).AsSlice())
}

// heapFor returns the megabytes that n local bindings of n MACs take, before
// their changes are collected. That is the dearest kind.
func heapFor(t tester, n int) float64 {
	before := heapMB()
	p, pkt := lonelyProxy(t, Config{}), announcementOf(v4, 1)
	for i := 1; i <= n; i++ {
		renumber(&pkt, i)
		p.Inspect(&pkt, portOf(i), epoch, nil)
	}
	after := heapMB()
	equal(t, "bindings", p.Len(), n)
	return after - before
}

// The collector lets a heap double, and a switch has 64 MB for this many.
func TestAHundredThousandBindingsFit(t *testing.T) {
	if mb := heapFor(t, 100_000); mb > 32 {
		t.Fatalf("100,000 bindings take %.1f MB", mb)
	}
}

func BenchmarkMemory(b *testing.B) {
	for b.Loop() {
		b.ReportMetric(heapFor(b, 100_000), "MB/100k")
	}
}

func BenchmarkAnswer(b *testing.B) {
	for name, addr := range map[string]family{"IPv4": v4, "IPv6": v6} {
		b.Run(name, func(b *testing.B) {
			p, scratch := lonelyProxy(b, Config{}), make([]byte, ScratchLen)
			owner, query := announcementOf(addr, 2), queryOf(addr, 1, 2)
			p.Inspect(&owner, portOf(2), epoch, nil)
			for b.Loop() {
				p.Inspect(&query, portOf(1), epoch, scratch)
			}
		})
	}
}

func TestPortsShareTheProxy(t *testing.T) {
	p := lonelyProxy(t, Config{Age: time.Second})
	var wg sync.WaitGroup
	for n := 1; n <= 4; n++ {
		wg.Go(func() {
			packets := []ether.Packet{announcementOf(v6, n), queryOf(v6, n, n%4+1), queryOf(v6, n, 99), dhcpPacket(dhcpRequest, macOf(n), macOf(n), v4(n), 0)}
			for i := range 1000 {
				now := epoch.Add(time.Duration(i) * time.Millisecond)
				p.Inspect(&packets[i%len(packets)], portOf(n), now, nil)
				if i%50 == n {
					p.MACMoved(vlan, macOf(n), ether.Place{Switch: 9}, now)
					p.Tick(now)
					p.Changes(now)
					p.Bindings(now)
					p.SwitchGone(9)
				}
			}
		})
	}
	wg.Wait()
	checkInvariants(t, p)
	equal(t, "some queries were answered", p.Counters()["queries_answered"] > 0, true)
}
