package pdu

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// extendedBody has a GENINFO TLV, a neighbor, a TRILL version that has no place
// there, a nickname, and VLANs.
var extendedBody = must.Hex("00fb 0003 000001  0016 000b 02000000000200 000001 00" +
	"00f2 0025 0000000000  000d 0005 0040000000  0006 0005 40 9000 4321  000a 000a 0000 c005 0006 00000003")

func TestExtendedLinkStateMatchesItsFigures(t *testing.T) {
	want := &LinkState{Neighbors: []Reach{{Node(two, 0), 1}}, Capability: Capability{
		Nicknames: []NicknameRecord{{0x4321, 0x40, 0x9000}}, Interests: []Interest{{Labels: vlans(5, 6), Lost: 3}},
	}}
	if got := DecodeExtendedLinkState(extendedBody); !reflect.DeepEqual(got, want) {
		t.Errorf("decoded\n got %+v\nwant %+v", got, want)
	}
}

func TestARefusalMatchesItsFigure(t *testing.T) {
	p := Refusal(ExtendedLevel1, one)
	if wire := must.Hex("83 11 01 06 0c 01 00 c2 0011 020000000001 00"); !bytes.Equal(p, wire) || !p.IsRefusal() || p.Scope() != ExtendedLevel1 {
		t.Errorf("got %x", []byte(p))
	}
}

func TestACapabilityNeedsEveryVersionSubTLV(t *testing.T) {
	for body, want := range map[string][2]bool{
		"f2 0c 0000000000 0d 05 00 48000000":                    {true, true},
		"f2 13 0000000000 0d 05 00 08000000  0d 05 00 48000000": {false, true},
	} {
		if s, err := DecodeLinkState(must.Hex(body)); err != nil || [2]bool{s.FGLSafe, s.ExtendedLevel1} != want {
			t.Errorf("%s: %+v, %v", body, s, err)
		}
	}
}

// FuzzExtendedLinkState wants whatever decodes to fit ordinary LSPs too.
func FuzzExtendedLinkState(f *testing.F) {
	f.Add(extendedBody)
	f.Fuzz(func(t *testing.T, body []byte) {
		first := DecodeExtendedLinkState(body)
		second, err := DecodeLinkState(first.Encode(one))
		if err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
