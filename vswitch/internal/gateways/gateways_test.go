package gateways

import (
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

var (
	stored  = must.Get(os.ReadFile("testdata/version1.gateways"))
	written = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)
	first   = key{10, netip.MustParseAddr("192.0.2.1")}
)

// Every later release must open this file.
func TestVersion1Opens(t *testing.T) {
	records := must.Get(decode(stored, written))
	if r := records[first]; len(records) != 2 || len(r.leases) != 1 || r.leases[0].Name != "web" || len(r.forwards) != 1 || r.forwards[0].Port != 22 {
		t.Fatalf("got %+v", records)
	}
	if text, _, err := encode(records, written); err != nil || string(text) != string(stored) {
		t.Errorf("saved as %s, %v", text, err)
	}
}

func TestLeasesAgeInTheFile(t *testing.T) {
	for later, want := range map[time.Duration]time.Duration{-24 * time.Hour: time.Hour, time.Minute: 59 * time.Minute, time.Hour: 0} {
		now, left := written.Add(later), time.Duration(0)
		for _, l := range must.Get(decode(stored, now))[first].leases {
			left = l.Expires.Sub(now)
		}
		if left != want {
			t.Errorf("after %v the lease has %v, want %v", later, left, want)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add(stored)
	f.Fuzz(func(t *testing.T, text []byte) {
		records, _ := decode(text, written)
		saved, rows, err := encode(records, written)
		if err != nil {
			return // A time beyond the year 9999.
		}
		again, err := decode(saved, written)
		if _, rowsAgain, _ := encode(again, written); err != nil || rowsAgain != rows {
			t.Errorf("%d rows read back as %d, %v:\n%s", rows, rowsAgain, err, saved)
		}
	})
}

func TestTunnelsAreClosedAtAnyAddress(t *testing.T) {
	s := New(Config{})
	isTunnel := s.tunnelTest(first.addr)
	usual := netip.MustParseAddrPort("203.0.113.1:4789")
	if s.SetTunnels(nil, nil); isTunnel(usual) {
		t.Error("a switch without tunnels closes their port")
	}
	s.SetTunnels([]config.Tunnel{
		must.Get(config.ParsePort("vxlan:peer.example:8472,local=192.0.2.1:8473")).Tunnel,
	}, []netip.AddrPort{netip.MustParseAddrPort("198.51.100.7:40000"), netip.MustParseAddrPort("[fe80::7%eth0]:40001")})
	for to, want := range map[string]bool{
		"203.0.113.1:4789": true, "203.0.113.1:8472": true, "[2001:db8::1]:8473": true, "192.0.2.1:8474": false,
		"198.51.100.7:40000": true, "[::ffff:198.51.100.7]:40000": true, "[fe80::7]:40001": true, "198.51.100.8:40000": false,
		"192.0.2.1:40000": true,
	} {
		if isTunnel(netip.MustParseAddrPort(to)) != want {
			t.Errorf("%s is a tunnel: %v", to, !want)
		}
	}
	if n := testing.AllocsPerRun(10, func() { isTunnel(netip.AddrPortFrom(usual.Addr(), 53)) }); n != 0 {
		t.Errorf("asking allocates %v times", n)
	}
}

func TestSpecThatAProgramHasSpoiledIsRefused(t *testing.T) {
	spec := must.Get(config.ParsePort("gateway:192.0.2.1/24,dns=off,nat=off"))
	spec.Router.MaxFlows = -1
	must.Fail(t, checkSpec(&spec), "max-flows=-1")
	spec.Router.MaxFlows, spec.Router.IPv4 = 0, netip.Prefix{}
	must.Fail(t, checkSpec(&spec), "config.ParsePort")
}
