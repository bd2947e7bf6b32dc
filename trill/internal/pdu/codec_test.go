package pdu

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestPDUsMatchTheirFigures(t *testing.T) {
	for name, v := range vectors {
		t.Run(name, func(t *testing.T) {
			if got := v.value.Encode(); !bytes.Equal(got, v.wire) {
				t.Errorf("encoded\n got %x\nwant %x", []byte(got), v.wire)
			}
			padded := slices.Concat(v.wire, make([]byte, 7))
			if got, err := decode(padded); err != nil || !reflect.DeepEqual(got, v.value) {
				t.Errorf("decoded (%v)\n got %+v\nwant %+v", err, got, v.value)
			}
			for n := range v.wire {
				if _, err := decode(v.wire[:n]); !errors.Is(err, ErrMalformed) {
					t.Fatalf("cut to %d bytes: %v", n, err)
				}
			}
		})
	}
}

func TestLinkStateMatchesItsFigures(t *testing.T) {
	if got := fullState.Encode(one); !bytes.Equal(got, fullBody) {
		t.Errorf("encoded\n got %x\nwant %x", got, fullBody)
	}
	if got, err := DecodeLinkState(fullBody); err != nil || !reflect.DeepEqual(*got, fullState) {
		t.Errorf("decoded (%v)\n got %+v\nwant %+v", err, got, fullState)
	}
}

func TestLinkStateInFormsThatOnlyOthersSend(t *testing.T) {
	interests := func(ranges ...ether.LabelRange) (s LinkState) {
		for _, r := range ranges {
			s.Interests = append(s.Interests, Interest{Labels: r})
		}
		return s
	}
	for name, test := range map[string]struct {
		body string
		want LinkState
	}{
		"unknown TLVs":           {"63 01 00  f2 08 0000000000 63 01 00", LinkState{}},
		"a neighbor's sub-TLVs":  {"16 0e 02000000000200 000001 03 630100", LinkState{Neighbors: []Reach{{Node(two, 0), 1}}}},
		"reserved VLANs":         {"f2 11 0000000000 0a 0a 0000 0000 0fff 00000000", interests(vlans(1, 4094))},
		"a backward range":       {"f2 11 0000000000 0a 0a 0000 0005 0004 00000000", LinkState{}},
		"a root bridge":          {"f2 17 0000000000 0a 10 0000 0005 0005 00000000 020000000009", interests(vlans(5, 5))},
		"a bit map of labels":    {"f2 14 0000000000 0f 0d 0000 20 000100 c00001 00000000", interests(fgls(256, 257), fgls(279, 279))},
		"a bit map past the end": {"f2 14 0000000000 0f 0d 0000 20 ffffff c00000 00000000", interests(fgls(0xffffff, 0xffffff))},
		"two roots in one list": {"f2 0d 0000000000 08 06 0003 1111 2222",
			LinkState{Capability: Capability{TreeRoots: []TreeID{{3, 0x1111}, {4, 0x2222}}}}},
	} {
		if got, err := DecodeLinkState(must.Hex(test.body)); err != nil || !reflect.DeepEqual(*got, test.want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestMalformedLinkStateIsRefused(t *testing.T) {
	for _, body := range []string{
		"89 04 7262", "f2 04 00000000", "f2 07 0000000000 06 05", "f2 0b 0000000000 06 04 00000000",
		"f2 09 0000000000 07 02 0000", "f2 0a 0000000000 08 03 000000", "f2 09 0000000000 0a 02 0000",
		"f2 09 0000000000 0f 02 0000", "16 0a 02000000000200 000001", "16 0b 02000000000200 000001 01",
	} {
		if _, err := DecodeLinkState(must.Hex(body)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", body, err)
		}
	}
}

func TestEachFaultHasItsError(t *testing.T) {
	const p2p, lan = "point-to-point hello", "LAN hello"
	for name, test := range map[string]struct {
		vector string
		at     int
		value  byte
		want   error
	}{
		"another protocol":      {p2p, 0, 0x82, ErrMalformed},
		"header length":         {p2p, 1, 27, ErrMalformed},
		"version":               {p2p, 2, 2, ErrUnsupported},
		"ID length 0":           {p2p, 3, 0, nil},
		"ID length 8":           {p2p, 3, 8, ErrUnsupported},
		"Level 2 hello":         {lan, 4, 16, ErrUnsupported},
		"three areas":           {p2p, 7, 3, ErrNotTRILL},
		"Level 2 circuit":       {p2p, 8, 3, ErrNotTRILL},
		"length within header":  {p2p, 18, 19, ErrMalformed},
		"no area":               {p2p, 20, 99, ErrNotTRILL},
		"another area":          {p2p, 23, 1, ErrNotTRILL},
		"no protocols":          {p2p, 24, 99, nil},
		"only IP":               {p2p, 26, 0xcc, ErrNotTRILL},
		"another topology":      {p2p, 30, 2, ErrNotTRILL},
		"no VLAN flags":         {p2p, 31, 99, ErrNotTRILL},
		"sub-TLV past its TLV":  {p2p, 32, 9, ErrMalformed},
		"no handshake":          {p2p, 41, 99, ErrNotTRILL},
		"handshake state 3":     {p2p, 43, 3, ErrMalformed},
		"TLV past the PDU":      {p2p, 59, 4, ErrMalformed},
		"LSP of another age":    {"LSP", 11, 1, nil},
		"LSP number zero":       {"LSP", 23, 0, ErrMalformed},
		"LSP with a wrong byte": {"LSP", 30, 'x', ErrChecksum},
		"scope zero":            {"FS-LSP", 7, 0, ErrMalformed},
	} {
		b := slices.Clone(vectors[test.vector].wire)
		b[test.at] = test.value
		if _, err := decode(b); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}

func TestChecksumsVerifyAndHaveNoZeroOctet(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for n := range 3000 {
		value := make([]byte, n%256)
		_, _ = random.Read(value) // It never fails.
		p := LSP{Summary: Summary{Sequence: 1, Lifetime: 1}, Body: Standard.Append(nil, 99, value)}.Encode()
		if _, err := p.LSP(); err != nil || p[checksumOffset] == 0 || p[checksumOffset+1] == 0 {
			t.Fatalf("%x: %v", []byte(p), err)
		}
	}
}

func TestMTUPDUsArePaddedToTheOctet(t *testing.T) {
	for size := 30; size < 2000; size++ {
		if p, err := Parse(MTU{}.Encode(size)); err != nil || len(p) != size {
			t.Fatalf("%d bytes for %d: %v", len(p), size, err)
		}
	}
}

func TestLongListsSpanTLVs(t *testing.T) {
	var records []Neighbor
	var odd []ether.Label
	for i := range 2047 {
		odd = append(odd, ether.Label(2*i+1))
	}
	for i := range byte(64) {
		records = append(records, Neighbor{MAC: ether.MAC{2, 0, 0, 0, 0, 2*i + 1}})
	}
	sent := Hello{Neighbors: NeighborLists(records), Port: PortCapability{
		Enabled: ether.Labels(odd...), Appointments: slices.Repeat([]Appointment{{1, vlans(1, 2)}}, 100),
	}}
	got, err := decode(sent.Encode())
	if err != nil || !reflect.DeepEqual(got, &sent) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for i := range byte(140) {
		if listed, covered := sent.Lists(ether.MAC{2, 0, 0, 0, 0, i}); listed != (i%2 == 1 && i < 128) || !covered {
			t.Errorf("address %d: listed %v, covered %v", i, listed, covered)
		}
	}
	sent.Neighbors = sent.Neighbors[:1]
	if _, covered := sent.Lists(ether.MAC{2, 0, 0, 0, 0, 100}); covered {
		t.Error("the first list covers an address past its end")
	}
}
