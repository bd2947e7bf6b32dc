package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/vswitch"
)

// host is a guest with an address of each IP version.
type host struct {
	*bintest.Guest
	ip4, ip6 string
	t        *testing.T
}

// numbered returns the addresses of host n.
func numbered(n int) (ip4, ip6 string) { return fmt.Sprint("10.0.0.", n), fmt.Sprint("fd00::", n) }

func withLength(ip string) string {
	if isIPv6(ip) {
		return ip + "/64"
	}
	return ip + "/24"
}

func isIPv6(ip string) bool { return strings.Contains(ip, ":") }

// newHost puts host n behind a port of a switch.
func newHost(t *testing.T, sw *bintest.Switch, dev string, n int) host {
	t.Helper()
	ip4, ip6 := numbered(n)
	return host{sw.Guest(dev, withLength(ip4), withLength(ip6)), ip4, ip6, t}
}

// looseHost is host n, yet to take its device.
func looseHost(t *testing.T, dev string, n int) host {
	t.Helper()
	ip4, ip6 := numbered(n)
	return host{bintest.NewGuest(t, dev, withLength(ip4), withLength(ip6)), ip4, ip6, t}
}

func (h host) addresses() []string { return []string{h.ip4, h.ip6} }

// reach pings another host over both IP versions.
func (h host) reach(other host) {
	h.t.Helper()
	for _, ip := range other.addresses() {
		h.Reach(ip)
	}
}

var printedMAC = regexp.MustCompile(`(?i)\b([0-9a-f]{2}:){5}[0-9a-f]{2}\b`)

// resolve sends one query with arping or ndisc6, and returns the MAC address of
// each answer that comes within a second.
func (h host) resolve(ip string) (answers []ether.MAC) {
	h.t.Helper()
	argv := []string{"arping", "-b", "-c1", "-w1", "-I", h.Dev, ip}
	if isIPv6(ip) {
		argv = []string{"ndisc6", "-n", "-q", "-1", "-r1", "-w1000", "-s", h.ip6, ip, h.Dev}
	}
	need.Tools(h.t, argv[0])
	for _, text := range printedMAC.FindAllString(bintest.Finish(h.t, h.Command(argv[0], argv[1:]...)).Stdout, -1) {
		mac, err := ether.ParseMAC(text)
		must.Succeed(h.t, err)
		answers = append(answers, mac)
	}
	return answers
}

// mustResolve repeats a query until an answer comes, which must name the owner.
func (h host) mustResolve(ip string, owner ether.MAC) {
	h.t.Helper()
	var answers []ether.MAC
	must.Eventually(h.t, "an answer for "+ip, func() bool {
		answers = h.resolve(ip)
		return len(answers) > 0
	})
	if !slices.Equal(answers, []ether.MAC{owner}) {
		h.t.Fatalf("%s resolves to %v, want %v", ip, answers, owner)
	}
}

// mustNotResolve checks that nobody answers a query.
func (h host) mustNotResolve(ip string) {
	h.t.Helper()
	if answers := h.resolve(ip); len(answers) > 0 {
		h.t.Fatalf("%s resolves to %v, want no answer", ip, answers)
	}
}

// asJSON shows every field of a report.
func asJSON[T any](report T) []byte {
	text, _ := json.Marshal(report) // It came as JSON.
	return text
}

// binding returns what a switch has for an address.
func binding(sw *bintest.Switch, ip string) (vswitch.Binding, bool) {
	for _, b := range bintest.Ask(sw, sw.Client.Bindings) {
		if b.IP == netip.MustParseAddr(ip) {
			return b, true
		}
	}
	return vswitch.Binding{}, false
}

// waitBinding waits until a switch binds an address to a station.
func waitBinding(t *testing.T, sw *bintest.Switch, ip string, mac ether.MAC) (b vswitch.Binding) {
	t.Helper()
	must.EventuallySucceed(t, fmt.Sprintf("%s to bind %s to %v", sw.Name, ip, mac), func() error {
		if b, _ = binding(sw, ip); b.MAC != mac || b.Contested {
			return fmt.Errorf("it has %s", asJSON(b))
		}
		return nil
	})
	return b
}

func waitNoBinding(t *testing.T, sw *bintest.Switch, ip string) {
	t.Helper()
	must.EventuallySucceed(t, sw.Name+" to forget "+ip, func() error {
		if b, known := binding(sw, ip); known {
			return fmt.Errorf("it has %s", asJSON(b))
		}
		return nil
	})
}
