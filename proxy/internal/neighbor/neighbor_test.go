package neighbor

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/capturetest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	ip         = netip.MustParseAddr
	mac1, mac2 = ether.MAC{2, 5: 1}, ether.MAC{2, 5: 2}
	a4, b4     = Host{ip("10.0.0.1"), mac1}, Host{ip("10.0.0.2"), mac2}
	a6, b6     = Host{ip("2001:db8::1"), mac1}, Host{ip("2001:db8::2"), mac2}
)

func TestBuiltMessagesMatchTheRFCsFigures(t *testing.T) {
	dirty := func() []byte { return bytes.Repeat([]byte{0xee}, 72) }
	for name, tc := range map[string]struct {
		built   ether.Packet
		payload string
		parsed  Message
	}{
		"ARP request": {
			Query(dirty(), 1, a4, b4), "0001 0800 06 04 0001 020000000001 0a000001 000000000000 0a000002",
			Message{Kind: Request, IP: a4.IP, MAC: mac1, Target: b4.IP},
		},
		"ARP reply": {
			Answer(dirty(), 1, b4, a4, false), "0001 0800 06 04 0002 020000000002 0a000002 020000000001 0a000001",
			Message{Kind: Reply, IP: b4.IP, MAC: mac2, Solicited: true, Override: true},
		},
		"RARP reply": {
			ReverseAnswer(dirty(), 1, b4, a4, mac1), "0001 0800 06 04 0004 020000000002 0a000002 020000000001 0a000001",
			Message{Kind: ReverseReply, IP: b4.IP, MAC: mac2},
		},
		"solicitation": {
			Query(dirty(), 1, a6, b6), `60000000 0020 3a ff 20010db8000000000000000000000001 20010db8000000000000000000000002
				87 00 ec72 00000000 20010db8000000000000000000000002 01 01 020000000001`,
			Message{Kind: Request, IP: a6.IP, MAC: mac1, Target: b6.IP, Unusual: true},
		},
		"advertisement": {
			Answer(dirty(), 1, b6, a6, true), `60000000 0020 3a ff 20010db8000000000000000000000002 20010db8000000000000000000000001
				88 00 2a71 c0000000 20010db8000000000000000000000002 02 01 020000000002`,
			Message{Kind: Reply, IP: b6.IP, MAC: mac2, Router: true, Solicited: true},
		},
	} {
		if want := must.Hex(tc.payload); !bytes.Equal(tc.built.Payload, want) {
			t.Errorf("%s:\n got %x\nwant %x", name, tc.built.Payload, want)
		}
		tc.built.Payload = append(tc.built.Payload, 0, 0, 0) // Ethernet pads.
		if m, ok := Parse(&tc.built, false); !ok || m != tc.parsed || tc.built.Src != m.MAC {
			t.Errorf("%s parses to %+v, %v; want %+v", name, m, ok, tc.parsed)
		}
	}
}

func TestInvalidMessagesAreRefused(t *testing.T) {
	arp, ns, na := Query(nil, 1, a4, b4), Query(nil, 1, a6, b6), Answer(nil, 1, b6, a6, false)
	set := func(pkt ether.Packet, at int, b ...byte) ether.Packet {
		pkt.Payload = slices.Clone(pkt.Payload)
		copy(pkt.Payload[at:], b)
		return pkt
	}
	probe := set(set(ns, 8, make([]byte, 16)...), 24, ip("ff02::1:ff00:2").AsSlice()...)
	if pkt := set(probe, 5, 24); !valid(pkt, true) {
		t.Fatal("a proper probe is refused")
	}
	for name, pkt := range map[string]ether.Packet{
		"short ARP":                 {Type: ether.TypeARP, Payload: arp.Payload[:27]},
		"ARP for another protocol":  set(arp, 2, 0x86),
		"ARP with long addresses":   set(arp, 4, 8),
		"ARP with RARP's opcode":    set(arp, 7, 3),
		"RARP with ARP's opcode":    {Type: ether.TypeRARP, Payload: arp.Payload},
		"IP version":                set(ns, 0, 0x40),
		"hop limit":                 set(ns, 7, 254),
		"code":                      set(na, 41, 1),
		"short ICMPv6":              set(ns, 5, 23),
		"truncated":                 set(ns, 5, 40),
		"multicast source":          set(ns, 8, 0xff),
		"multicast target in an NS": set(ns, 48, 0xff),
		"multicast target in an NA": set(na, 48, 0xff),
		"IPv4-mapped target":        set(na, 48, ip("::ffff:10.0.0.1").AsSlice()...),
		"empty option":              set(ns, 65, 0),
		"overlong option":           set(na, 65, 2),
		"probe with a MAC":          probe,
		"probe to a unicast":        set(set(probe, 5, 24), 24, 0x20),
		"solicited multicast":       set(na, 24, 0xff),
		"RA from a global address":  set(set(ns, 40, 134), 5, 16),
	} {
		if valid(pkt, true) {
			t.Errorf("%s: accepted", name)
		}
	}
	if pkt := set(ns, 42, 0); valid(pkt, false) || !valid(pkt, true) {
		t.Error("a wrong checksum must be refused unless it is partial")
	}
}

func valid(pkt ether.Packet, partialChecksum bool) bool {
	_, ok := Parse(&pkt, partialChecksum)
	return ok
}

// The values are those that tshark shows. A zero Message is not ours to parse.
func TestCaptures(t *testing.T) {
	cisco := ip("fe80::c000:54ff:fef5:0")
	for name, want := range map[string][]Message{
		"ArpRequestWithVlan.pcap": {{Kind: Request, IP: ip("192.168.2.200"), MAC: ether.MAC{0xca, 3, 0x0d, 0xb4, 0, 0x1c}, Target: ip("192.168.2.254")}},
		"802.1ad_QinQ.pcap": {
			{Kind: Request, IP: ip("172.21.79.97"), MAC: ether.MAC{0, 0x20, 0xd2, 0x5a, 0xfb, 0x3f}, Target: ip("172.21.79.100")},
			{Kind: Reply, IP: ip("172.21.79.100"), MAC: ether.MAC{0, 0x80, 0xea, 0x81, 0x88, 0x63}, Solicited: true, Override: true},
		},
		"IcmpV6_NeighAdvSoli.pcap": {
			{Kind: Request, IP: ip("::"), Target: cisco},
			{Kind: Reply, IP: cisco, MAC: ether.MAC{0xc2, 0, 0x54, 0xf5, 0, 0}, Router: true, Override: true},
		},
		"icmpv6-ns-nonce.pcap": {{Kind: Request, IP: ip("::"), Target: ip("fe80::546f:f7ff:fee1:f"), Unusual: true}},
		"icmpv6.pcap": {
			{Kind: RouterAdvert, IP: ip("fe80::b299:28ff:fec8:d66c"), MAC: ether.MAC{0xb0, 0x99, 0x28, 0xc8, 0xd6, 0x6c}, Router: true},
			{}, {}, {}, {},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var got []Message
			for _, pkt := range capturetest.Read(t, name) {
				m, _ := Parse(&pkt, false)
				got = append(got, m)
			}
			if !slices.Equal(got, want) {
				t.Errorf("\n got %+v\nwant %+v", got, want)
			}
		})
	}
}

// FuzzParse checks that any request that is accepted gets a valid answer.
func FuzzParse(f *testing.F) {
	for _, pkt := range []ether.Packet{Query(nil, 1, a4, b4), Query(nil, 1, a6, b6), Answer(nil, 1, a6, b6, true), ReverseAnswer(nil, 1, a4, b4, mac1)} {
		f.Add(uint16(pkt.Type), pkt.Payload, true)
	}
	f.Fuzz(func(t *testing.T, etherType uint16, payload []byte, partialChecksum bool) {
		m, ok := Parse(&ether.Packet{Type: ether.Type(etherType), Payload: slices.Clip(payload)}, partialChecksum)
		if !ok || m.Kind != Request {
			return
		}
		reply := Answer(nil, 1, Host{m.Target, mac2}, Host{m.IP, m.MAC}, false)
		if r, ok := Parse(&reply, false); !ok || r.IP != m.Target || r.MAC != mac2 {
			t.Fatalf("the answer to %+v parses to %+v, %v", m, r, ok)
		}
	})
}
