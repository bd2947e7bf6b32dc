package dhcp

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	ip               = netip.MustParseAddr
	start            = time.Unix(1_800_000_000, 0)
	ann, bob, cy, di = guest(1), guest(2), guest(3), guest(4)
)

func guest(n int) ether.MAC { return ether.MAC{0x52, 0x54, 0, byte(n >> 16), byte(n >> 8), byte(n)} }

// link is a server with a clock, and with guests that answer probes.
type link struct {
	*Server
	t      testing.TB
	cfg    Config
	now    time.Time
	heard  map[netip.Addr]ether.MAC
	silent map[netip.Addr]ether.MAC // Heard only once probed.
	probes []netip.Addr
	events []Event
}

// newLink serves 192.0.2.100 and the addresses that follow it.
func newLink(t testing.TB, size int, hosts ...Host) *link {
	l := &link{t: t, now: start, heard: map[netip.Addr]ether.MAC{}, silent: map[netip.Addr]ether.MAC{}}
	l.cfg = Config{
		Server: netip.MustParsePrefix("192.0.2.1/24"), First: ip("192.0.2.100"), Last: address(number(ip("192.0.2.99")) + int64(size)),
		LeaseTime: time.Hour, Hosts: hosts, Routers: []netip.Addr{ip("192.0.2.1")}, DNS: []netip.Addr{ip("192.0.2.1")},
		Domain: "lab.test", MTU: 1500,
		InUse: func(a netip.Addr) (ether.MAC, bool) { mac, ok := l.heard[a]; return mac, ok },
	}
	l.restart()
	return l
}

func (l *link) restart(stored ...Lease) { l.Server = New(l.cfg, stored, l.now) }
func (l *link) reload()                 { l.events = append(l.events, l.Configure(l.cfg, l.now)...) }

func (l *link) wait(d time.Duration) {
	l.now = l.now.Add(d)
	l.events = append(l.events, l.Expire(l.now)...)
}

func option(code dhcpv4.OptionCode, value string) dhcpv4.Modifier {
	return dhcpv4.WithGeneric(code, []byte(value))
}

func named(name string) dhcpv4.Modifier   { return option(dhcpv4.OptionHostName, name) }
func having(a netip.Addr) dhcpv4.Modifier { return dhcpv4.WithClientIP(a.AsSlice()) }

func wanting(a netip.Addr) dhcpv4.Modifier {
	return dhcpv4.WithGeneric(dhcpv4.OptionRequestedIPAddress, a.AsSlice())
}

func choosing(server string) dhcpv4.Modifier {
	return dhcpv4.WithGeneric(dhcpv4.OptionServerIdentifier, ip(server).AsSlice())
}

func encode(mac ether.MAC, kind dhcpv4.MessageType, mods ...dhcpv4.Modifier) []byte {
	d := &dhcpv4.DHCPv4{OpCode: dhcpv4.OpcodeBootRequest, HWType: 1, ClientHWAddr: mac[:], TransactionID: [4]byte{1, 2, 3, 4}, Options: dhcpv4.Options{}}
	d.UpdateOption(dhcpv4.OptMessageType(kind))
	for _, mod := range mods {
		mod(d)
	}
	return d.ToBytes()
}

// answer is a reply, decoded. Without one its type is none.
type answer struct {
	Reply
	*dhcpv4.DHCPv4
}

func (a answer) address() netip.Addr { return given(a.YourIPAddr) }

func (l *link) send(mac ether.MAC, kind dhcpv4.MessageType, mods ...dhcpv4.Modifier) answer {
	l.t.Helper()
	return l.sendBytes(mac, encode(mac, kind, mods...))
}

func (l *link) sendBytes(mac ether.MAC, payload []byte) answer {
	l.t.Helper()
	r, events := l.Handle(mac, payload, l.now)
	for l.events = append(l.events, events...); r.Probe.IsValid(); l.events = append(l.events, events...) {
		l.probes = append(l.probes, r.Probe)
		if user, ok := l.silent[r.Probe]; ok {
			l.heard[r.Probe] = user
		}
		r, events = l.Resume(mac, payload, l.now)
	}
	if r.Payload == nil {
		return answer{r, &dhcpv4.DHCPv4{}}
	}
	// The proxy ties an answer to its request by these.
	d := must.Get(dhcpv4.FromBytes(r.Payload))
	if d.OpCode != dhcpv4.OpcodeBootReply || ether.MAC(d.ClientHWAddr) != mac || d.TransactionID != [4]byte(payload[4:]) ||
		given(d.ServerIdentifier()) != l.cfg.Server.Addr() || len(r.Payload) < 300 || len(r.Payload) > 1472 || !r.IP.Is4() {
		l.t.Fatalf("a bad reply to %v: %s", r.IP, d.Summary())
	}
	return answer{r, d}
}

func (l *link) expect(want dhcpv4.MessageType, mac ether.MAC, kind dhcpv4.MessageType, mods ...dhcpv4.Modifier) answer {
	l.t.Helper()
	a := l.send(mac, kind, mods...)
	equal(l.t, "the answer to "+kind.String(), a.MessageType(), want)
	return a
}

const (
	none     = dhcpv4.MessageTypeNone
	discover = dhcpv4.MessageTypeDiscover
	offer    = dhcpv4.MessageTypeOffer
	request  = dhcpv4.MessageTypeRequest
	decline  = dhcpv4.MessageTypeDecline
	ack      = dhcpv4.MessageTypeAck
	nak      = dhcpv4.MessageTypeNak
	release  = dhcpv4.MessageTypeRelease
	inform   = dhcpv4.MessageTypeInform
)

// join gets a guest a lease.
func (l *link) join(mac ether.MAC, mods ...dhcpv4.Modifier) netip.Addr {
	l.t.Helper()
	a := l.expect(offer, mac, discover, mods...).address()
	equal(l.t, "the address granted", l.expect(ack, mac, request, append(mods, wanting(a), choosing(l.cfg.Server.Addr().String()))...).address(), a)
	return a
}

func (l *link) nameOf(mac ether.MAC) string {
	lease, _ := l.ByMAC(mac, l.now)
	return lease.Name
}

func (l *link) mustCount(name string, want uint64) {
	l.t.Helper()
	equal(l.t, name, l.Counters()[name], want)
}

// mustHaveSeen checks the events since its last call: a kind, or the cause of an end.
func (l *link) mustHaveSeen(want ...string) {
	l.t.Helper()
	var got []string
	for _, e := range l.events {
		got = append(got, []string{Granted: "granted", Renewed: "renewed", Ended: string(e.Cause), Exhausted: "exhausted"}[e.Kind])
	}
	if l.events = nil; !slices.Equal(got, want) {
		l.t.Fatalf("events are %q, want %q", got, want)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}
