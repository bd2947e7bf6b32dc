package dhcp

import (
	"encoding/binary"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/capturetest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	ip     = netip.MustParseAddr
	client = ether.MAC{2, 5: 1}
)

// ack is a DHCPACK of 10.0.0.5 for an hour, without a UDP checksum.
func ack() ether.Packet {
	return ether.Packet{Type: ether.TypeIPv4, Payload: must.Hex(`
		45 00 0116 0000 0000 40 11 6fd7 0a000001 ffffffff  0043 0044 0102 0000
		02 01 06 00 01020304 0000 0000 00000000 0a000005 00000000 00000000 020000000001` +
		strings.Repeat("00", 10+64+128) + `63825363 350105 330400000e10 ff`)}
}

// reply is a DHCPv6 Reply with the given options, and a partial checksum.
func reply(options string) ether.Packet {
	b := must.Hex(`60000000 0000 11 40 fe800000000000000000000000000001 fe800000000000000000000000000002
		0223 0222 0000 0000  07 010203` + options)
	binary.BigEndian.PutUint16(b[4:], uint16(len(b)-40))
	binary.BigEndian.PutUint16(b[44:], uint16(len(b)-40))
	return ether.Packet{Dst: client, Type: ether.TypeIPv6, Payload: b}
}

const (
	address = "0005 0018 20010db8000000000000000000000005 00000708 00000e10"
	ianaOpt = "0003 0028 00000001 00000000 00000000" + address
)

func TestGrants(t *testing.T) {
	lease6 := Lease{ip("2001:db8::5"), time.Hour}
	for name, tc := range map[string]struct {
		pkt  ether.Packet
		want []Lease
	}{
		"DHCPACK":          {ack(), []Lease{{ip("10.0.0.5"), time.Hour}}},
		"IA_NA":            {reply(ianaOpt), []Lease{lease6}},
		"IA_TA":            {reply("0004 0020 00000001" + address), []Lease{lease6}},
		"bad other option": {reply("0017 0001 00" + ianaOpt), []Lease{lease6}},
		"failed message":   {reply("000d 0002 0001" + ianaOpt), nil},
		"failed IA":        {reply("0003 002e 00000001 00000000 00000000 000d 0002 0003" + address), nil},
		"too many":         {reply(strings.Repeat(ianaOpt, 20)), slices.Repeat([]Lease{lease6}, maxLeases)},
	} {
		m, ok := Parse(&tc.pkt, tc.pkt.Type == ether.TypeIPv6)
		if !ok || m.Kind != Grant || m.Client != client || !slices.Equal(m.Leases, tc.want) {
			t.Errorf("%s: got %+v, %v; want %v", name, m, ok, tc.want)
		}
	}
}

func TestInvalidMessagesAreRefused(t *testing.T) {
	set := func(at int, b ...byte) ether.Packet {
		pkt := ack()
		copy(pkt.Payload[at:], b)
		return pkt
	}
	for name, pkt := range map[string]ether.Packet{
		"IP checksum":      set(10, 0),
		"first fragment":   set(6, 0x20, 0, 0x40, 0x11, 0x4f),
		"another port":     set(23, 69),
		"relay to server":  set(23, 67),
		"long UDP length":  set(25, 3),
		"short UDP length": set(24, 0, 7),
		"not Ethernet":     set(29, 32),
		"cut option":       reply(ianaOpt[:len(ianaOpt)-2]),
		"oversized":        reply(strings.Repeat(ianaOpt, 40)),
	} {
		if m, ok := Parse(&pkt, true); ok {
			t.Errorf("%s: accepted as %+v", name, m)
		}
	}
}

// The values are those that tshark shows.
func TestCaptures(t *testing.T) {
	vm, host := ether.MAC{0, 0x0c, 0x29, 0x1f, 0x74, 6}, ether.MAC{0, 1, 2, 3, 4, 5}
	for name, want := range map[string]Message{
		"dhcp-rfc3004.pcap": {Grant, vm, 0x06e32864, []Lease{{ip("192.168.1.4"), 86400 * time.Second}}},
		"dhcp-rfc5859.pcap": {Grant, vm, 0xde549277, []Lease{{ip("192.168.1.4"), 43200 * time.Second}}},
		"dhcpv6-ia-na.pcap": {Grant, host, 0x2ffdd1, []Lease{{ip("2a00:1:1:200:38e6:b22e:c440:acdf"), 7200 * time.Second}}},
		"dhcpv6-ia-pd.pcap": {Grant, host, 0x12b08a, nil}, // A delegated prefix is routed, not resolved.
	} {
		t.Run(name, func(t *testing.T) {
			var got []Message
			for i, pkt := range capturetest.Read(t, name) {
				m, ok := Parse(&pkt, false)
				if kind := []Kind{Request, Other, Request, Grant}[i]; !ok || m.Kind != kind {
					t.Fatalf("packet %d: got %+v, %v; want kind %d", i+1, m, ok, kind)
				}
				got = append(got, m)
			}
			if request := (Message{Request, want.Client, want.Transaction, nil}); !reflect.DeepEqual(got[2:], []Message{request, want}) {
				t.Errorf("got %+v, want %+v and its request", got[2:], want)
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	f.Add(false, ack().Payload)
	f.Add(true, reply(ianaOpt).Payload)
	f.Fuzz(func(t *testing.T, is6 bool, payload []byte) {
		pkt := ether.Packet{Type: ether.TypeIPv4, Payload: slices.Clip(payload)}
		if is6 {
			pkt.Type = ether.TypeIPv6
		}
		m, ok := Parse(&pkt, true)
		if ok && !Matches(&pkt) || len(m.Leases) > maxLeases {
			t.Fatalf("accepted %+v", m)
		}
		for _, lease := range m.Leases {
			if lease.IP.Is6() != is6 || lease.Life < 0 {
				t.Fatalf("accepted the lease %+v", lease)
			}
		}
	})
}
