package dhcp

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestAnAckByteForByte(t *testing.T) {
	l := newLink(t, 1)
	l.expect(offer, ann, discover)
	got := l.expect(ack, ann, request, wanting(ip("192.0.2.100")), choosing("192.0.2.1"), option(dhcpv4.OptionClientIdentifier, "\x00id"))
	want := slices.Concat(must.Hex(`
		02 01 06 00  01020304  0000 0000
		00000000 c0000264 00000000 00000000 # ciaddr, yiaddr, siaddr, giaddr
		525400000001`), make([]byte, 10+64+128), must.Hex(`
		63825363
		01 04 ffffff00  03 04 c0000201  06 04 c0000201
		0f 08 6c61622e74657374  1a 02 05dc
		33 04 00000e10  35 01 05  36 04 c0000201
		3a 04 00000708  3b 04 00000c4e # T1 and T2
		3d 03 006964
		77 0a 036c6162 0474657374 00
		ff`))
	if !bytes.Equal(got.Payload, want) {
		t.Fatalf("got\n%x, want\n%x", got.Payload, want)
	}
}

func TestWhereRepliesGo(t *testing.T) {
	l := newLink(t, 1)
	own, all := ip("192.0.2.100"), ip("255.255.255.255")
	goesTo := func(a answer, mac ether.MAC, to netip.Addr) {
		t.Helper()
		equal(t, "the MAC", a.MAC, mac)
		equal(t, "the destination", a.IP, to)
	}
	goesTo(l.expect(offer, ann, discover), ann, own)
	goesTo(l.expect(offer, ann, discover, dhcpv4.WithBroadcast(true)), ether.Broadcast, all)
	goesTo(l.expect(ack, ann, request, having(own), dhcpv4.WithBroadcast(true)), ann, own)
	goesTo(l.expect(nak, bob, request, having(own)), ether.Broadcast, all)
	goesTo(l.expect(ack, bob, inform, having(ip("192.0.2.7"))), bob, ip("192.0.2.7"))
}

func TestALeasesLife(t *testing.T) {
	l := newLink(t, 50)
	a := l.join(ann, named("ann"))
	l.wait(30 * time.Minute)
	equal(t, "ciaddr", given(l.expect(ack, ann, request, having(a)).ClientIPAddr), a)
	l.expect(ack, ann, request, wanting(a))
	l.wait(time.Hour - time.Second)
	l.mustHaveSeen("granted", "renewed", "renewed")
	want := Lease{IP: a, MAC: ann, Name: "ann", Expires: l.now.Add(time.Second)}
	byName, _ := l.ByName("ann", l.now)
	byIP, _ := l.ByIP(a, l.now)
	equal(t, "the leases", [3]Lease{byName, byIP, l.Leases(l.now)[0]}, [3]Lease{want, want, want})
	equal(t, "leases before Expire has run", len(l.Leases(want.Expires)), 0)
	l.wait(time.Second)
	equal(t, "the lease that ended", l.events[0].Lease, want)
	l.mustHaveSeen("expired")

	equal(t, "the address on return", l.join(ann), a)
	l.expect(none, bob, release, having(a))
	l.expect(none, ann, release, having(a), choosing("192.0.2.1"))
	l.mustHaveSeen("granted", "released")
	l.mustCount("dhcp_drop_unknown_lease", 1)
	equal(t, "the name", l.nameOf(ann), "")
}

func TestAddressesAreStableWithoutStoredLeases(t *testing.T) {
	l := newLink(t, 100)
	a, b := l.join(ann), l.join(bob)
	l.restart()
	equal(t, "the addresses", [2]netip.Addr{l.join(bob), l.join(ann)}, [2]netip.Addr{b, a})
	equal(t, "the address that releases must agree on", a, ip("192.0.2.156"))
}

func TestClonesGetAnAddressEach(t *testing.T) {
	l := newLink(t, 50)
	id := option(dhcpv4.OptionClientIdentifier, "clone")
	a := l.join(ann, id)
	if l.join(bob, id) == a {
		t.Fatal("two guests have one address")
	}
	equal(t, "the address under another identifier", l.join(ann, option(dhcpv4.OptionClientIdentifier, "other"), wanting(ip("192.0.2.149"))), a)
}

func TestAFormerHoldersAddressGoesLast(t *testing.T) {
	l := newLink(t, 3)
	a, b := l.join(ann), l.join(bob)
	l.expect(none, bob, release, having(b))
	l.wait(time.Hour)
	if c := l.join(cy, wanting(a)); c == a || c == b {
		t.Fatalf("%v was given away while another address was free", c)
	}
	equal(t, "the address that was kept longest", l.join(di), b)
	l.expect(offer, ann, discover)
	l.wait(offerTime)
	equal(t, "the address after a lapsed offer", l.table.byMAC[ann].ip, a)
}

func TestRequestedAddresses(t *testing.T) {
	l := newLink(t, 50)
	equal(t, "the address", l.join(ann, wanting(ip("192.0.2.123"))), ip("192.0.2.123"))
	for i, text := range []string{"192.0.2.123", "192.0.2.1", "192.0.2.99", "192.0.2.255", "198.51.100.7"} {
		if l.join(guest(10+i), wanting(ip(text))) == ip(text) {
			t.Errorf("%s was granted", text)
		}
	}
}

func TestExhaustion(t *testing.T) {
	l := newLink(t, 2)
	l.join(ann)
	offered := l.expect(offer, bob, discover).address()
	l.expect(none, cy, discover)
	l.mustHaveSeen("granted", "exhausted")
	l.mustCount("dhcp_drop_pool_exhausted", 1)
	l.wait(offerTime)
	equal(t, "the address of the lapsed offer", l.join(cy), offered)
	l.expect(nak, bob, request, wanting(offered), choosing("192.0.2.1"))
}

func TestTheDefaultRange(t *testing.T) {
	for subnet, want := range map[string]int{"192.0.2.3/29": 5, "192.0.2.1/30": 1, "192.0.2.1/31": 1, "192.0.2.1/32": 0, "255.255.255.249/29": 5} {
		l := newLink(t, 0)
		l.cfg = Config{Server: netip.MustParsePrefix(subnet), LeaseTime: time.Hour}
		l.restart()
		for i := range want {
			l.join(guest(10 + i))
		}
		l.expect(none, ann, discover)
	}
}

func TestProbing(t *testing.T) {
	l := newLink(t, 50)
	first, second := l.plan.choice(ann, 0), l.plan.choice(ann, 1)
	l.silent[first], l.silent[second] = bob, ann
	equal(t, "the address", l.join(ann), second)
	l.join(ann)
	equal(t, "the probes", [2]netip.Addr(l.probes), [2]netip.Addr{first, second})
	equal(t, "the number of probes", len(l.probes), 2)
	l.mustCount("dhcp_conflicts", 1)

	for n := range int64(50) {
		l.silent[l.plan.choice(cy, n)] = bob
	}
	l.expect(none, cy, discover)
	equal(t, "the number of probes", len(l.probes), 2+maxProbes)
	l.mustCount("dhcp_drop_conflicts", 1)
}

func TestRequestsWithoutARecord(t *testing.T) {
	for name, c := range map[string]struct {
		address       string
		reboot, renew dhcpv4.MessageType
	}{
		"free":             {"192.0.2.120", ack, ack},
		"another's":        {"192.0.2.100", nak, nak},
		"in use":           {"192.0.2.101", nak, nak},
		"quietly in use":   {"192.0.2.102", nak, nak},
		"reserved":         {"192.0.2.10", nak, nak},
		"the server's":     {"192.0.2.1", nak, nak},
		"on another net":   {"198.51.100.7", nak, nak},
		"out of the range": {"192.0.2.50", none, nak},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLink(t, 50, Host{MAC: cy, IP: ip("192.0.2.10")})
			l.heard[ip("192.0.2.101")] = di
			l.silent[ip("192.0.2.102")] = di
			bobs := Lease{IP: ip("192.0.2.100"), MAC: bob, Expires: start.Add(time.Hour)}
			l.restart(bobs)
			l.expect(c.reboot, ann, request, wanting(ip(c.address)))
			l.restart(bobs)
			l.expect(c.renew, ann, request, having(ip(c.address)))
			l.expect(nak, bob, request, wanting(ip("192.0.2.130")))
		})
	}
}

func TestAnotherServerIsChosen(t *testing.T) {
	l := newLink(t, 1)
	l.expect(offer, ann, discover)
	l.expect(none, ann, request, wanting(ip("192.0.2.7")), choosing("192.0.2.2"))
	l.join(bob)
	l.expect(none, bob, request, wanting(ip("192.0.2.8")), choosing("192.0.2.2"))
	l.mustHaveSeen("granted", "chose another server")
	l.mustCount("dhcp_drop_other_server", 2)
}

func TestDeclines(t *testing.T) {
	l := newLink(t, 1)
	a := l.join(ann)
	l.expect(none, bob, decline, wanting(a))
	l.expect(none, ann, decline, wanting(a))
	l.expect(none, ann, discover)
	l.mustHaveSeen("granted", "declined", "exhausted")
	l.wait(quarantineTime)
	l.join(ann)
}

func TestDeclinesCannotEmptyThePool(t *testing.T) {
	for decliners, left := range map[int]int{1: 40 - maxDeclinedByOne, 100: 30} {
		l := newLink(t, 40)
		for i := range 200 {
			mac := guest(1000 + i%decliners)
			l.expect(none, mac, decline, wanting(l.join(mac)))
		}
		for i := range left {
			l.join(guest(10 + i))
		}
		l.expect(none, ann, discover)
	}
}

func TestInform(t *testing.T) {
	l := newLink(t, 1)
	a := l.expect(ack, ann, inform, having(ip("192.0.2.7")))
	if a.address().IsValid() || a.Options.Has(dhcpv4.OptionIPAddressLeaseTime) || a.DomainName() != "lab.test" {
		t.Fatal(a.Summary())
	}
	l.expect(none, ann, inform, having(ip("198.51.100.7")))
	l.mustHaveSeen()
}

func TestReservations(t *testing.T) {
	l := newLink(t, 3, Host{"web", ann, ip("192.0.2.10")}, Host{Name: "db", IP: ip("192.0.2.100")},
		Host{MAC: di, IP: ip("192.0.2.101")}, Host{Name: "mail", MAC: cy})
	equal(t, "the address left", l.join(bob, named("db"), wanting(ip("192.0.2.101"))), ip("192.0.2.102"))
	l.expect(none, cy, discover)
	l.expect(nak, ann, request, wanting(ip("192.0.2.50")))
	equal(t, "the name offered", l.expect(offer, ann, discover).HostName(), "web")
	equal(t, "the reserved address", l.join(ann, named("other")), ip("192.0.2.10"))
	l.join(di, named("di"))
	equal(t, "the names", [3]string{l.nameOf(ann), l.nameOf(bob), l.nameOf(di)}, [3]string{"web", "", "di"})
	equal(t, "reserved", l.Leases(l.now)[0].Reserved, true)
	l.wait(time.Hour)
	equal(t, "the only address to take over", l.join(cy), ip("192.0.2.102"))
	equal(t, "the name", l.nameOf(cy), "mail")
}

func TestNames(t *testing.T) {
	fqdn := func(text string) dhcpv4.Modifier { return option(dhcpv4.OptionFQDN, text) }
	for _, c := range []struct {
		option dhcpv4.Modifier
		want   string
	}{
		{named("Web-1.example.com"), "web-1"}, {named("web\x00"), "web"}, {fqdn("\x00\x00\x00Web.lab"), "web"},
		{fqdn("\x04\x00\x00\x03Web\x03lab\x00"), "web"}, {fqdn("\x04\x00\x00\x09web"), ""}, {fqdn("\x04"), ""},
		{named("a b"), ""}, {named("-a"), ""}, {named("\x1b[2J"), ""}, {named("\u212a"), ""}, {named(strings.Repeat("a", 64)), ""},
		{named("Gateway"), ""}, {named("host"), ""}, {named("localhost.localdomain"), ""}, {named("wpad"), ""},
	} {
		l := newLink(t, 1)
		l.join(ann, c.option)
		equal(t, "the name", l.nameOf(ann), c.want)
	}
}

func TestANameLeavesAGuestThatHasGone(t *testing.T) {
	l := newLink(t, 9)
	l.join(ann, named("web"))
	l.join(bob, named("web"))
	equal(t, "the names", [2]string{l.nameOf(ann), l.nameOf(bob)}, [2]string{"", "web"})
}

func TestTheFirstKeepsAName(t *testing.T) {
	l := newLink(t, 9)
	a := l.join(ann, named("web"))
	l.silent[a] = ann
	b := l.join(bob, named("web"))
	equal(t, "the names", [2]string{l.nameOf(ann), l.nameOf(bob)}, [2]string{"web", ""})
	l.expect(ack, ann, request, having(a), named("db"))
	l.expect(ack, bob, request, having(b))
	equal(t, "the names", [2]string{l.nameOf(ann), l.nameOf(bob)}, [2]string{"db", "web"})
	l.mustHaveSeen("granted", "granted", "granted", "granted")
}

func TestChangedSettings(t *testing.T) {
	l := newLink(t, 50)
	a, b, c := l.join(ann), l.join(bob, named("web")), l.join(cy)
	l.events = nil
	l.reload()
	l.mustHaveSeen()

	l.cfg.Hosts = []Host{{MAC: di, IP: a}, {Name: "web", MAC: cy}}
	l.reload()
	l.mustHaveSeen("settings changed", "granted", "granted")
	equal(t, "the names", [2]string{l.nameOf(bob), l.nameOf(cy)}, [2]string{"", "web"})
	l.expect(nak, ann, request, having(a))

	l.cfg.First, l.cfg.Last = ip("192.0.2.20"), ip("192.0.2.21")
	l.reload()
	l.mustHaveSeen()
	l.expect(nak, bob, request, having(b))
	if l.join(cy) == c {
		t.Fatal("an address outside the range was granted")
	}
	l.mustHaveSeen("settings changed", "settings changed", "granted")
}

func TestStoredLeases(t *testing.T) {
	l := newLink(t, 3, Host{Name: "db", IP: ip("192.0.2.11")})
	good := Lease{IP: ip("192.0.2.100"), MAC: ann, Name: "ann", Expires: start.Add(time.Hour)}
	soon := start.Add(time.Minute)
	l.restart(Lease{IP: good.IP, MAC: cy, Expires: soon}, Lease{IP: ip("192.0.2.102"), MAC: ann, Expires: soon}, good,
		Lease{IP: ip("192.0.2.101"), MAC: bob, Expires: start.Add(-time.Hour)},
		Lease{IP: ip("192.0.2.11"), MAC: di, Expires: soon}, Lease{IP: ip("fd00::1"), MAC: di, Expires: soon},
		Lease{MAC: di, Expires: soon}, Lease{IP: ip("192.0.2.102"), Expires: soon})
	if got := l.Leases(l.now); !slices.Equal(got, []Lease{good}) {
		t.Fatalf("leases are %v", got)
	}
	equal(t, "the addresses", [2]netip.Addr{l.join(cy), l.join(bob)}, [2]netip.Addr{ip("192.0.2.102"), ip("192.0.2.101")})
}

func TestRefusedMessages(t *testing.T) {
	for _, c := range []struct {
		counter string
		payload []byte
	}{
		{"malformed", encode(ann, discover)[:200]},
		{"malformed", append(encode(ann, discover), make([]byte, 1500)...)},
		{"malformed", encode(ann, request)},
		{"unsupported", encode(ann, ack)},
		{"unsupported", encode(ann, discover, dhcpv4.WithoutOption(dhcpv4.OptionDHCPMessageType))},
		{"unsupported", encode(ann, discover, dhcpv4.WithHWType(6))},
		{"relayed", encode(ann, discover, dhcpv4.WithGatewayIP(ip("192.0.2.9").AsSlice()))},
		{"mac_mismatch", encode(bob, discover)},
	} {
		l := newLink(t, 1)
		equal(t, "the answer", l.sendBytes(ann, c.payload).MessageType(), none)
		l.mustCount("dhcp_drop_"+c.counter, 1)
		equal(t, "bindings", len(l.table.byIP), 0)
	}
}

func TestRepliesFitTheClient(t *testing.T) {
	l := newLink(t, 1)
	l.cfg.Domain = strings.Repeat("abcdefghi.", 20) + "test"
	l.reload()
	if a := l.expect(offer, ann, discover); len(a.Payload) > 548 || a.DomainName() != l.cfg.Domain {
		t.Fatalf("%d bytes: %s", len(a.Payload), a.Summary())
	}
	a := l.expect(offer, ann, discover, dhcpv4.WithOption(dhcpv4.OptMaxMessageSize(1500)))
	equal(t, "the search list", a.DomainSearch().Labels[0], l.cfg.Domain)
}

func TestTheTableIsBoundedInAHugeSubnet(t *testing.T) {
	t.Parallel()
	l := newLink(t, 0)
	l.cfg = Config{Server: netip.MustParsePrefix("10.0.0.1/8"), LeaseTime: time.Hour, Hosts: []Host{{MAC: bob, IP: ip("10.9.9.9")}}}
	stored := make([]Lease, maxBindings+5)
	for i := range stored {
		stored[i] = Lease{IP: address(number(ip("10.1.0.0")) + int64(i)), MAC: guest(10 + i), Expires: start.Add(time.Hour)}
	}
	l.restart(stored...)
	l.expect(none, ann, discover)
	l.expect(none, ann, request, having(ip("10.7.7.7")))
	l.expect(none, stored[0].MAC, release, having(stored[0].IP))
	l.join(ann)
	equal(t, "bindings", len(l.table.byIP), maxBindings)
	l.join(bob)

	l.cfg.InUse = func(netip.Addr) (ether.MAC, bool) { return di, true }
	l.restart()
	l.expect(none, ann, discover)
}
