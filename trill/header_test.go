package trill_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill"
)

// The bytes follow the figure of RFC 7780 §10.
func TestHeaderBytes(t *testing.T) {
	for text, want := range map[string]trill.Header{
		"0005 1234 abcd": {HopCount: 5, Egress: 0x1234, Ingress: 0xabcd},
		"083f 0001 ffbf": {Multi: true, HopCount: 63, Egress: 1, Ingress: 0xffbf},
	} {
		var got trill.Header
		if n, err := got.Decode(must.Hex(text)); n != 6 || err != nil || got != want {
			t.Errorf("%s decodes to %+v, %d, %v", text, got, n, err)
		}
		if encoded := want.Append(nil); !bytes.Equal(encoded, must.Hex(text)) {
			t.Errorf("%+v encodes to %x", want, encoded)
		}
	}
	for text, want := range map[string]error{
		"4005 1234 abcd": trill.ErrVersion, "0085 1234 abcd": trill.ErrReserved,
		"0005 1234 ab": trill.ErrTruncated, "0045 1234 abcd 0000": trill.ErrTruncated,
	} {
		if _, err := new(trill.Header).Decode(must.Hex(text)); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", text, err, want)
		}
	}
}

func TestCriticalExtensions(t *testing.T) {
	for flags, want := range map[string][2]bool{"00000001": {true, true}, "40000000": {true, false}, "80000000": {false, false}} {
		var h trill.Header
		if _, err := h.Decode(must.Hex("0045 1234 abcd" + flags)); err != nil || [2]bool{h.MayTransit(), h.MayEgress()} != want {
			t.Errorf("flags %s: transit %v, egress %v, %v", flags, h.MayTransit(), h.MayEgress(), err)
		}
	}
}

// The bytes follow RFC 6325 §4.1 and RFC 7172 §2.3.
func TestInnerBytes(t *testing.T) {
	const addresses = "020000000001 020000000002"
	for tags, label := range map[string]ether.Label{"8100 a00a": 10, "893b aabc 893b adef": ether.FGL(0xabcdef).Label()} {
		data := must.Hex(addresses + tags + "0800 45")
		var p ether.Packet
		err := trill.DecodeInner(&p, data)
		if err != nil || p.Label != label || p.Priority != 5<<1 || p.Type != ether.TypeIPv4 || p.Src[5] != 2 || len(p.Payload) != 1 {
			t.Errorf("%s decodes to %+v, %v", tags, p, err)
		}
		if encoded := append(trill.AppendInner(nil, &p), p.Payload...); !bytes.Equal(encoded, data) {
			t.Errorf("%s encodes to %x", tags, encoded)
		}
	}
	for _, tags := range []string{"0800 0000", "8100 0000", "8100 0fff", "893b 0001 8100 0001"} {
		if err := trill.DecodeInner(new(ether.Packet), must.Hex(addresses+tags+"0800")); !errors.Is(err, trill.ErrLabel) {
			t.Errorf("%s gives %v", tags, err)
		}
	}
}

// The bytes follow RFC 7178 §2.1.1.
func TestChannelHeaderBytes(t *testing.T) {
	want := trill.ChannelHeader{Protocol: trill.ChannelError, Silent: true, MultiHop: true, Fault: trill.FaultProtocol}
	var got trill.ChannelHeader
	if fault := got.Decode(must.Hex("0001 c005")); fault != trill.FaultNone || got != want || !bytes.Equal(want.Append(nil), must.Hex("0001 c005")) {
		t.Errorf("got %+v, fault %d", got, fault)
	}
	for text, want := range map[string]trill.ChannelFault{
		"0002 00": trill.FaultTooShort, "1002 0000": trill.FaultVersion, "0002 2000": trill.FaultNative,
	} {
		if fault := got.Decode(must.Hex(text)); fault != want {
			t.Errorf("%s gives fault %d, want %d", text, fault, want)
		}
	}
}

func FuzzDataFrame(f *testing.F) {
	f.Add(must.Hex("0005 1234 abcd 020000000001 020000000002 8100 a00a 0800 45"))
	f.Add(must.Hex("3845 1234 abcd 00000001 0180c2000042 020000000002 893b aabc 893b adef 8946 0002 8000"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var h trill.Header
		n, err := h.Decode(data)
		if err != nil {
			return
		}
		if !bytes.Equal(h.Append(nil), data[:n]) {
			t.Fatalf("a transit switch would alter the header %x", data[:n])
		}
		var p, again ether.Packet
		if trill.DecodeInner(&p, data[n:]) != nil {
			return
		}
		new(trill.ChannelHeader).Decode(p.Payload)
		err = trill.DecodeInner(&again, append(trill.AppendInner(nil, &p), p.Payload...))
		if err != nil || again.Label != p.Label || again.Type != p.Type || !bytes.Equal(again.Payload, p.Payload) {
			t.Fatalf("%+v reads back as %+v, %v", p, again, err)
		}
	})
}
