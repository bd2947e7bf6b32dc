package ether_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
)

func TestMACSpellings(t *testing.T) {
	want := ether.MAC{0x02, 0x00, 0x5e, 0x10, 0xab, 0x01}
	for _, text := range []string{
		"02:00:5e:10:ab:01", "02-00-5E-10-AB-01", "0200.5e10.ab01", "0200-5e10-ab01", "02.00.5e.10.ab.01", " 02005E10AB01\t",
	} {
		if got, err := ether.ParseMAC(text); got != want || err != nil {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "02:00:5e:10:ab", "02:00:5e:10:ab:01:02:03", "02005e10ab0g", "10.0.0.1"} {
		if _, err := ether.ParseMAC(text); err == nil || !strings.Contains(err.Error(), "write it like") {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestLabelSpellings(t *testing.T) {
	for text, want := range map[string]string{
		"10": "vlan:10", "VLAN 4094": "vlan:4094", "vlan10": "vlan:10", "FGL=16777215": "fgl:16777215", "fgl:0": "fgl:0",
		"0": "none", "4095": "none", "fgl:16777216": "none", "-5": "none", "vlan": "none",
	} {
		if got, err := ether.ParseLabel(text); got.String() != want || (err != nil) != (want == "none") {
			t.Errorf("%q gives %v, %v; want %s", text, got, err, want)
		}
	}
	if ether.VLAN(10).Label() == ether.FGL(10).Label() {
		t.Error("VLAN 10 and FGL 10 are one label")
	}
}

func TestTaggedHeader(t *testing.T) {
	wire := []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, 1, 0x81, 0x00, 0xb0, 0x64, 0x08, 0x06}
	want := ether.Header{Dst: ether.Broadcast, Src: ether.MAC{2, 5: 1}, VLAN: 100, Priority: 5<<1 | 1, Type: ether.TypeARP}
	var got ether.Header
	if n := got.Decode(wire); n != len(wire) || got != want {
		t.Errorf("decoded %d bytes to %+v", n, got)
	}
	if encoded := want.Append(nil); !bytes.Equal(encoded, wire) {
		t.Errorf("encoded % x", encoded)
	}
	for n := range wire {
		if got.Decode(wire[:n]) != 0 {
			t.Errorf("%d bytes decode", n)
		}
	}
}

func TestLabelSetsAgreeWithBitSets(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	random := func() (ether.LabelSet, uint64) {
		var ranges []ether.LabelRange
		var bits uint64
		for range r.IntN(5) {
			first, n := 1+r.IntN(50), r.IntN(10)
			ranges = append(ranges, ether.LabelRange{First: ether.Label(first), Last: ether.Label(first + n)})
			bits |= (1<<(n+1) - 1) << first
		}
		return ether.LabelRanges(ranges...), bits
	}
	check := func(what string, set ether.LabelSet, bits uint64) {
		var want []ether.Label
		for l := range ether.Label(64) {
			if bits>>l&1 == 1 {
				want = append(want, l)
			}
			if set.Contains(l) != (bits>>l&1 == 1) {
				t.Fatalf("%s: %v is wrong about %v", what, set, l)
			}
		}
		if !slices.Equal(slices.Collect(set.All()), want) || !set.Equal(ether.Labels(want...)) {
			t.Fatalf("%s: got %v, want %v", what, set, want)
		}
	}
	for range 2000 {
		a, aBits := random()
		b, bBits := random()
		check("union", a.Union(b), aBits|bBits)
		check("without", a.Without(b), aBits&^bBits)
		check("intersect", a.Intersect(b), aBits&bBits)
	}
}

func FuzzText(f *testing.F) {
	f.Add("02:00:5e:10:ab:01")
	f.Add("fgl:7")
	f.Fuzz(func(t *testing.T, text string) {
		if mac, err := ether.ParseMAC(text); err == nil {
			if again, _ := ether.ParseMAC(mac.String()); again != mac {
				t.Errorf("%v reads back as %v", mac, again)
			}
		}
		if label, err := ether.ParseLabel(text); err == nil {
			if again, _ := ether.ParseLabel(label.String()); again != label || label == 0 {
				t.Errorf("%v reads back as %v", label, again)
			}
		}
	})
}
