package ia

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// simple is the example of RFC 7961 A.1.
const simple = "001b 1234 80 e3 21 00005e0053a9 c6336417 00005e00536b cb0071c9"

// values have what they decode to, or nothing if they are to be ignored.
var values = map[string][2]string{
	"A.1": {simple, "{0x1234 true 227} [{00:00:5e:00:53:a9 198.51.100.23} {00:00:5e:00:53:6b 203.0.113.201}]"},
	"A.2": {
		`002b 4321 80 d3 25 00005e0053de c6336469 1de3 00005e0053e3 cb007159 1dee 00005e0053d3 c000028b 01de
		0003 0003 d3e3e3 0002 000a 400a 20010db800000000`,
		"{0x4321 true 211} [{00:00:5e:00:53:de 2001:db8::200:5eff:fe00:53de} {00:00:5e:00:53:de 198.51.100.105} " +
			"{00:00:5e:00:53:e3 2001:db8::200:5eff:fe00:53e3} {00:00:5e:00:53:e3 203.0.113.89} " +
			"{00:00:5e:00:53:d3 2001:db8::200:5eff:fe00:53d3} {00:00:5e:00:53:d3 192.0.2.139}]",
	},
	"fixed OUI":      {"0012 0000 40 ff 02 4008 0001 0053de c6336469 0002 0005 4007 00005e", "{0x0000 false 254} [{00:00:5e:00:53:de 198.51.100.105}]"},
	"sized family":   {"0012 0000 40 20 02 4005 7777 00005e0053de aa 0001 0003 7777 01", "{0x0000 false 32} [{00:00:5e:00:53:de invalid IP}]"},
	"unknown family": {"0012 0000 40 20 02 4005 7777 00005e0053de aa"},
	"wrong size":     {"000d 0000 40 20 20 00005e0053de 0001 0003 4005 05"},
	"short":          {"0006 0000 40 20"},
	"end too far":    {"000e 0000 40 20 20 00005e0053de"},
	"end in a set":   {"000c 0000 40 20 20 00005e0053"},
	"end too early":  {"0008 0000 40 20 01 4005"},
	"template 0":     {"0007 0000 40 20 00"},
	"template 40":    {"000d 0000 40 20 28 00005e0053de"},
	"stray octet":    {"000d 0000 40 20 20 00005e0053de 00"},
}

func TestDecode(t *testing.T) {
	for name, v := range values {
		h, pairs, err := Decode(nil, must.Hex(v[0]))
		if got := fmt.Sprint(h, pairs); err == nil && got != v[1] || err != nil && (v[1] != "" || pairs != nil) {
			t.Errorf("%s: got %s (%v), want %q", name, got, err, v[1])
		}
	}
}

func TestAppend(t *testing.T) {
	sets := Pair{ether.MAC{0, 0, 0x5e, 0, 0x53, 0xa9}, netip.MustParseAddr("198.51.100.23")}.Append(nil)
	sets = Pair{ether.MAC{0, 0, 0x5e, 0, 0x53, 0x6b}, netip.MustParseAddr("203.0.113.201")}.Append(sets)
	if got := Append(nil, Header{0x1234, true, 227}, WithIPv4, sets); !slices.Equal(got, must.Hex(simple)) {
		t.Errorf("got %x", got)
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range values {
		f.Add(must.Hex(v[0]))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		h, pairs, _ := Decode(nil, value)
		if len(pairs) > len(value) {
			t.Fatalf("%d pairs from %d octets", len(pairs), len(value))
		}
		for _, p := range pairs {
			again, one, err := Decode(nil, Append(nil, h, p.Template(), p.Append(nil)))
			if err != nil || again != h || !slices.Equal(one, []Pair{p}) {
				t.Fatalf("%v %v came back as %v %v (%v)", h, p, again, one, err)
			}
		}
	})
}
