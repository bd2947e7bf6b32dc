package advert

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	start   = time.Unix(1_800_000_000, 0)
	guest   = netip.MustParseAddr("fe80::2")
	nobody  = netip.IPv6Unspecified()
	bare    = must.Hex("85 00 0000 00000000")
	withMAC = must.Hex("85 00 0000 00000000  01 01 525400000002")
)

func config() Config {
	return Config{
		MAC: ether.MAC{2, 0, 0, 0, 0, 1}, Prefix: netip.MustParsePrefix("fd00:1::1/64"), Router: true, MTU: 1500,
		DNS: []netip.Addr{netip.MustParseAddr("fd00:1::1")}, Domain: "lab.test",
	}
}

const (
	asRouter = "86 00 0000 40 00 0708 00000000 00000000 "
	noRouter = "86 00 0000 40 00 0000 00000000 00000000 "
	link     = "01 01 020000000001  05 01 0000 000005dc  03 04 40 c0 00015180 00003840 00000000 fd000001000000000000000000000000 "
	withDNS  = "19 03 0000 00000708 fd000001000000000000000000000001  1f 03 0000 00000708 036c6162 0474657374 00 000000000000"
	endDNS   = "19 03 0000 00000000 fd000001000000000000000000000001  1f 03 0000 00000000 036c6162 0474657374 00 000000000000"
)

func mustBe(t *testing.T, got []byte, want string) {
	t.Helper()
	if !bytes.Equal(got, must.Hex(want)) {
		t.Fatalf("got\n%x, want\n%x", got, must.Hex(want))
	}
}

// settled returns an advertiser that has just sent the last of its initial advertisements.
func settled() (a *Advertiser, now time.Time) {
	a = New(config(), start)
	for range initialAdverts {
		now = a.next
		a.Due(now)
	}
	return a, now
}

func TestAdvertisementsByteForByte(t *testing.T) {
	a := New(config(), start)
	mustBe(t, a.Due(start), asRouter+link+withDNS)
	mustBe(t, a.Farewell(), noRouter+strings.Replace(link, "00003840", "00000000", 1)+endDNS)
	mustBe(t, New(Config{MAC: config().MAC, Prefix: netip.MustParsePrefix("fd00:1::1/112")}, start).Due(start),
		noRouter+"01 01 020000000001  03 04 70 80 00015180 00003840 00000000 fd000001000000000000000000000000")
}

func TestNetstackReadsTheLongestAdvertisement(t *testing.T) {
	long := func(n byte) Config {
		cfg := config()
		cfg.Domain, cfg.DNS = strings.Repeat("abcdefghi.", 25)+string('a'+rune(n)), nil
		for i := range byte(20) {
			cfg.DNS = append(cfg.DNS, netip.AddrFrom16([16]byte{0xfd, n, 15: i}))
		}
		return cfg
	}
	a := New(long(0), start)
	a.Configure(long(1), start)
	body := a.Due(start)
	it := must.Get(header.NDPRouterAdvert(body[4:]).Options().Iter(true))
	var domains []string
	for opt, done, _ := it.Next(); !done; opt, done, _ = it.Next() {
		if list, ok := opt.(header.NDPDNSSearchList); ok {
			domains = append(domains, must.Get(list.DomainNames())...)
		}
	}
	if len(body) > 1280-40 || !slices.Equal(domains, []string{long(0).Domain, long(1).Domain}) {
		t.Fatalf("%d bytes, with %q", len(body), domains)
	}
}

func TestTheSchedule(t *testing.T) {
	a, last, gaps := New(config(), start), start, map[time.Duration]bool{}
	for i := range 100 {
		at := a.next
		gap := at.Sub(last)
		early := i == 0 && gap == 0 || i > 0 && i < 3 && gap == 16*time.Second
		if !early && (i < 3 || gap < 200*time.Second || gap > 600*time.Second) || a.Due(at.Add(-1)) != nil || a.Due(at) == nil {
			t.Fatalf("advertisement %d is due after %v", i, gap)
		}
		last, gaps[gap] = at, true
	}
	if len(gaps) < 50 {
		t.Fatalf("only %d different intervals", len(gaps))
	}
}

func TestSolicitations(t *testing.T) {
	a, last := settled()
	periodic := a.next
	for range unicastBurst {
		mustBe(t, a.Solicit(guest, 255, withMAC, last), asRouter+link+withDNS)
	}
	if a.next != periodic {
		t.Fatal("unicast answers have moved the next multicast")
	}
	mustBe(t, a.Solicit(guest, 255, withMAC, last), "")
	if gap := a.next.Sub(last); gap < 3*time.Second || gap > 3500*time.Millisecond {
		t.Fatalf("past the rate, a multicast follows the last after %v", gap)
	}
	a.Due(a.next)

	now := last.Add(time.Minute)
	mustBe(t, a.Solicit(nobody, 255, bare, now), "")
	if delay := a.next.Sub(now); delay < 0 || delay > 500*time.Millisecond {
		t.Fatalf("a guest without an address waits %v", delay)
	}
	if c := a.Counters(); c["ra_unicast"] != unicastBurst || c["ra_deferred"] != 2 || c["ra_multicast"] != 4 {
		t.Fatal(c)
	}
}

func TestInvalidSolicitations(t *testing.T) {
	for name, c := range map[string]struct {
		src  netip.Addr
		hops uint8
		body []byte
	}{
		"routed":             {guest, 254, bare},
		"short":              {guest, 255, bare[:7]},
		"with a code":        {guest, 255, must.Hex("85 01 0000 00000000")},
		"of another type":    {guest, 255, must.Hex("86 00 0000 00000000")},
		"an empty option":    {guest, 255, must.Hex("85 00 0000 00000000 01 00 525400000002")},
		"a cut option":       {guest, 255, must.Hex("85 00 0000 00000000 01 02 525400000002")},
		"a MAC from nowhere": {nobody, 255, withMAC},
		"from a group":       {netip.IPv6LinkLocalAllNodes(), 255, bare},
	} {
		a, now := settled()
		next := a.next
		if a.Solicit(c.src, c.hops, c.body, now) != nil || a.next != next || a.Counters()["ra_drop_invalid"] != 1 {
			t.Errorf("%s: it was taken", name)
		}
	}
	if !isSolicitation(guest, 255, must.Hex("85 00 0000 ffffffff 03 01 000000000000")) {
		t.Error("reserved bits or a foreign option weren't ignored")
	}
}

func TestChangesAreAdvertised(t *testing.T) {
	a, last := settled()
	next := a.next
	if a.Configure(config(), last); a.next != next {
		t.Fatal("the same settings have changed the schedule")
	}
	cfg := config()
	cfg.Router, cfg.DNS, cfg.Domain = false, nil, ""
	if a.Configure(cfg, last); a.next != last.Add(3*time.Second) {
		t.Fatalf("a change is due after %v", a.next.Sub(last))
	}
	for range initialAdverts {
		mustBe(t, a.Due(a.next), noRouter+link+endDNS)
	}
	mustBe(t, a.Due(a.next), noRouter+link)

	for _, c := range []Config{config(), cfg, config()} {
		a.Configure(c, a.next)
	}
	mustBe(t, a.Due(a.next), asRouter+link+withDNS)
}

func FuzzSolicit(f *testing.F) {
	f.Add(bare)
	f.Add(withMAC)
	f.Fuzz(func(t *testing.T, body []byte) {
		taken := New(config(), start).Solicit(guest, 255, body, start) != nil
		if len(body) < 8 || body[0] != 133 || body[1] != 0 {
			if taken {
				t.Fatal("it was answered")
			}
		} else if _, err := header.NDPOptions(body[8:]).Iter(true); err == nil && !taken {
			t.Fatal("netstack takes its options")
		}
	})
}
