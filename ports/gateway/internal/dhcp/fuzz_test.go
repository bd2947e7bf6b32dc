package dhcp

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/ether"
)

// mustBeConsistent checks the indexes against each other, and against the settings.
func (l *link) mustBeConsistent() {
	l.t.Helper()
	var pooled, names int
	for a, b := range l.table.byIP {
		if b.ip != a || (l.table.byMAC[b.mac] == b) == (b.state == quarantined) || b.pooled != l.plan.inPool(a) ||
			!l.plan.tolerates(b.mac, a) || b.name != label(b.name) || b.name != "" && (l.table.byName[b.name] != b || b.state != leased) {
			l.t.Fatalf("a bad binding: %+v", b)
		}
		if b.pooled {
			pooled++
		}
		if b.name != "" {
			names++
		}
	}
	all := len(l.table.byIP)
	equal(l.t, "the sizes", [4]int{l.table.pooled, len(l.table.byName), len(l.table.byMAC) + len(l.table.quarantine), len(l.table.timers) + l.table.kept.Len()},
		[4]int{pooled, names, all, all})
}

// What the events tell is what the server holds, and no address is granted twice.
func TestRandomRuns(t *testing.T) {
	t.Parallel()
	for seed := range uint64(30) {
		r, l := rand.New(rand.NewPCG(seed, 0)), newLink(t, 5)
		anyIP := func() netip.Addr { return address(number(ip("192.0.2.98")) + r.Int64N(9)) }
		anyName := func() string { return []string{"", "a", "b"}[r.IntN(3)] }
		told := map[netip.Addr]Lease{}
		for range 400 {
			mac, a := guest(r.IntN(8)), anyIP()
			if b := l.table.byMAC[mac]; b != nil && r.IntN(4) > 0 {
				a = b.ip
			}
			switch r.IntN(12) {
			case 0:
				l.wait(time.Duration(r.IntN(1500)) * time.Second)
			case 1:
				l.cfg.First, l.cfg.Hosts = anyIP(), []Host{{anyName(), mac, anyIP()}}[:r.IntN(2)]
				l.reload()
			case 2:
				l.heard, l.silent = map[netip.Addr]ether.MAC{}, map[netip.Addr]ether.MAC{anyIP(): mac}
			case 3:
				_, events := l.Handle(mac, encode(mac, discover), l.now) // Its probe is lost.
				l.events = append(l.events, events...)
			default:
				kind := []dhcpv4.MessageType{discover, request, request, request, decline, release}[r.IntN(6)]
				l.send(mac, kind, named(anyName()), []dhcpv4.Modifier{wanting(a), having(a)}[r.IntN(2)])
			}
			for _, e := range l.events {
				was, held := told[e.IP]
				switch {
				case e.Kind == Exhausted:
				case held && was.MAC != e.MAC, !held && e.Kind != Granted:
					t.Fatalf("seed %d: %+v follows %+v", seed, e, was)
				case e.Kind == Ended:
					delete(told, e.IP)
				default:
					told[e.IP] = e.Lease
				}
			}
			l.events = nil
			l.mustBeConsistent()
			equal(t, "the number of leases", len(l.Leases(l.now)), len(told))
			for _, lease := range l.Leases(l.now) {
				lease.Reserved = told[lease.IP].Reserved
				equal(t, "a lease", lease, told[lease.IP])
			}
		}
	}
}

func FuzzHandle(f *testing.F) {
	own := ip("192.0.2.100")
	for _, kind := range []dhcpv4.MessageType{discover, request, decline, release, inform} {
		f.Add(encode(ann, request, wanting(own), named("ann")), encode(ann, kind, having(own), wanting(own), option(dhcpv4.OptionFQDN, "\x04\x00\x00\x01a\x00")))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		l := newLink(t, 2)
		b := l.join(bob, wanting(ip("192.0.2.101")), named("bob"))
		l.sendBytes(ann, first)
		l.sendBytes(ann, second)
		l.mustBeConsistent()
		lease, _ := l.ByName("bob", l.now)
		equal(t, "the other guest's lease", lease, Lease{IP: b, MAC: bob, Name: "bob", Expires: start.Add(time.Hour)})
	})
}
