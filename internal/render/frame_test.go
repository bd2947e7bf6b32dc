package render

import (
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/text/printable"
)

const (
	macs     = "020000000002 020000000001 "
	macsText = "02:00:00:00:00:01 > 02:00:00:00:00:02 "
	ip4s     = " 0a000001 0a000002 "
	ip6a     = " fd000000000000000000000000000001 "
	ip6b     = " fd000000000000000000000000000002 "
	arp      = "0806 0001 0800 06 04 0001 020000000001 0a000001 000000000000 0a000002"
)

var frames = map[string]string{
	"0200":                  "runt",
	macs + "88b5 00":        macsText + "type 0x88b5",
	macs + arp:              macsText + "ARP who has 10.0.0.2, tell 10.0.0.1",
	macs + "8100000a" + arp: macsText + "vlan:10 ARP who has 10.0.0.2, tell 10.0.0.1",
	macs + "0806 0001 0800 06 04 0002 020000000001 0a000001 020000000002 0a000002": macsText + "ARP 10.0.0.1 is at 02:00:00:00:00:01",
	macs + "8035 0001 0800 06 04 0003 020000000001 00000000 020000000001 00000000": macsText + "RARP who is 02:00:00:00:00:01",
	macs + "0806 0001 0800 fe 04 0001 020000000001 0a000001 000000000000 0a000002": macsText + "ARP malformed",

	macs + "0800 4500 0028 0000 0000 4006 0000" + ip4s + "04d2 0050 00000000 00000000 5012 0000 0000 0000":          macsText + "10.0.0.1 > 10.0.0.2 TCP 1234 > 80 SYN,ACK",
	macs + "0800 4500 001c 0000 2000 4011 0000" + ip4s + "0044 0043 05dc 0000":                                      macsText + "10.0.0.1 > 10.0.0.2 UDP 68 > 67",
	macs + "0800 4500 001c 0000 00b9 4011 0000" + ip4s + "0044 0043 0008 0000":                                      macsText + "10.0.0.1 > 10.0.0.2 UDP fragment",
	macs + "0800 4500 0016 0000 0000 4006 0000" + ip4s + "04d2":                                                     macsText + "10.0.0.1 > 10.0.0.2 TCP malformed",
	macs + "0800 4500 0014 0000 0000 40fd 0000" + ip4s:                                                              macsText + "10.0.0.1 > 10.0.0.2 protocol 253",
	macs + "0800 4500 002c 0000 0000 4006 0000" + ip4s + "04d2 0050 00000000 00000000 6002 0000 0000 0000 02ff0000": macsText + "10.0.0.1 > 10.0.0.2 TCP 1234 > 80 SYN",
	macs + "0800 4500 0100 0000 0000 4011 0000" + ip4s + "0044 0043 0008 0000":                                      macsText + "IPv4 malformed",
	macs + "0800 4500": macsText + "IPv4 malformed",

	macs + "86dd 60000000 0018 3a ff" + ip6a + ip6b + "8700 0000 00000000" + ip6b:             macsText + "fd00::1 > fd00::2 ICMPv6 NeighborSolicitation fd00::2",
	macs + "86dd 60000000 0018 3a ff" + ip6a + ip6b + "8800 0000 e0000000" + ip6a:             macsText + "fd00::1 > fd00::2 ICMPv6 NeighborAdvertisement fd00::1 router",
	macs + "86dd 60000000 0010 00 01" + ip6a + ip6b + "3a00 05020000 0100 8f00 0000 00000000": macsText + "fd00::1 > fd00::2 ICMPv6 MulticastListenerReport",
	macs + "86dd 60000000 0000 3b 01" + ip6a + ip6b:                                           macsText + "fd00::1 > fd00::2 protocol 59",
	macs + "86dd 60000000 0008 3a ff" + ip6a + ip6b + "8700 0000 00000000" + ip6b:             macsText + "fd00::1 > fd00::2 ICMPv6 NeighborSolicitation malformed",

	macs + "22f3 0005 0002 0001" + macs + "8100000a" + arp:          `TRILL left\n (0x0001) > 0x0002 hops 5: ` + macsText + "vlan:10 ARP who has 10.0.0.2, tell 10.0.0.1",
	macs + "22f3 083f 0001 0002" + macs + "893b0001 893b0002 88b5":  `TRILL 0x0002 > tree left\n (0x0001) hops 63: ` + macsText + "fgl:4098 type 0x88b5",
	macs + "22f3 003f ffc0 0002" + macs + "81000001 8946 0002 0000": "TRILL 0x0002 > any hops 63: " + macsText + "vlan:1 BFD",

	macs + "22f4 831401001101 0001":                                      macsText + "IS-IS hello",
	macs + "22f4 831b01001201 0001 001b 04b0 020000000001 0003 00000007": macsText + "IS-IS LSP 0200.0000.0001.00-03 sequence 7",
	macs + "22f4 83": macsText + "IS-IS malformed",
}

func oneName(n ether.Nickname) string { return when(n == 1, "left\n") }

func TestDescribeFrame(t *testing.T) {
	for frame, want := range frames {
		if got := describeFrame(must.Hex(frame), oneName); got != want {
			t.Errorf("%s\n got %s\nwant %s", frame, got, want)
		}
	}
}

func FuzzDescribeFrame(f *testing.F) {
	for frame := range frames {
		f.Add(must.Hex(frame))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		line := describeFrame(frame, oneName)
		if line == "" || len(line) > 300 || line != printable.String(line) || strings.Contains(line, "<nil>") {
			t.Errorf("%x is described as %q", frame, line)
		}
	})
}
