package inner_test

import (
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/internal/inner"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

const macs = "020000000002 020000000001"

// heads are link headers up to an EtherType for IP.
var heads = map[string]string{
	"plain":            macs,
	"two tags":         macs + "88a8 0005 8100 0007",
	"TRILL":            macs + "22f3 0009 0002 0001" + macs + "8100 0007",
	"TRILL with flags": macs + "8100 0001 22f3 0049 0002 0001 00000000" + macs + "893b 0001 893b 0002",
}

func TestThePacketIsFoundBehindAnyHeaders(t *testing.T) {
	for name, head := range heads {
		for _, p := range []porttest.Packet{{Class: 0xb9}, {Class: 0xb9, IPv6: true}} {
			f := p.Finished()
			whole := slices.Concat(must.Hex(head), f.Head[12:], f.Body)
			for _, split := range []int{0, 14, len(whole) - len(f.Body)} {
				if ip := inner.Find(whole[:split], whole[split:]); !slices.Equal(ip, f.Body) || ip.Class() != p.Class {
					t.Errorf("%s, with a head of %d: found %x", name, split, ip)
				}
			}
			for n := range len(whole) - 20 { // Short of the fixed header.
				if ip := inner.Find(nil, whole[:n]); ip != nil {
					t.Errorf("%s: found %x in %d bytes", name, ip, n)
				}
			}
		}
	}
}

func TestMarkingKeepsTheChecksumRight(t *testing.T) {
	for id := range 1 << 16 { // So the checksum takes every value.
		f := porttest.Packet{UDP: true, ID: uint16(id), Class: 0xb8 | uint8(inner.ECT0)}.Finished()
		ip := inner.Find(f.Head, f.Body)
		for _, e := range []inner.ECN{inner.ECT1, inner.CE} {
			if ip.SetECN(e); ip.Class() != 0xb8|uint8(e) || checksum.Checksum(ip[:20], 0) != 0xffff {
				t.Fatalf("%x", ip)
			}
		}
	}
}

func FuzzFind(f *testing.F) {
	for _, head := range heads {
		for _, p := range []porttest.Packet{{UDP: true}, {UDP: true, IPv6: true}} {
			frame := p.Finished()
			f.Add(slices.Concat(must.Hex(head), frame.Head[12:], frame.Body))
		}
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		ip := inner.Find(nil, slices.Clone(frame))
		if datagram, _ := ip.UDP(); datagram != nil && !ip.MayBeUDP() {
			t.Error("the cheap test misses a datagram")
		}
		if ip == nil {
			return
		}
		if src, dst := ip.Addresses(); src.Is4() != dst.Is4() {
			t.Errorf("from %v to %v", src, dst)
		}
		dscp, sum := ip.Class()>>2, checksum.Checksum(ip[:20], 0)
		ip.SetECN(inner.CE)
		if ip.Class() != dscp<<2|0b11 || ip[0]>>4 == 4 && checksum.Checksum(ip[:20], 0) != sum {
			t.Errorf("marking gives %x", ip)
		}
	})
}
