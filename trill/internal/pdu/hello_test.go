package pdu

import (
	"bytes"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// helloWith decodes a plain hello that has one more TLV.
func helloWith(t *testing.T, code Code, value string) *Hello {
	t.Helper()
	h, err := new(Hello).Encode().Append(code, must.Hex(value)).Hello()
	must.Succeed(t, err)
	return h
}

func TestScopesAndFGLPairsMatchTheirFigures(t *testing.T) {
	pairs := []FGLPair{{10, 70000}}
	b := (&Hello{ExtendedLevel1: true, FGLs: pairs}).Encode()
	wire := must.Hex("f3 01 42  fb 0a 00 0001 14 05 000a 011170")
	if h, err := b.Hello(); err != nil || !bytes.HasSuffix(b, wire) || !h.ExtendedLevel1 || !slices.Equal(h.FGLs, pairs) {
		t.Errorf("it became %x, and then %+v, %v", []byte(b), h, err)
	}
}

func TestOtherListsOfScopes(t *testing.T) {
	for value, want := range map[string]bool{"": false, "40": false, "01 40 42": true, "c2": true} {
		if h := helloWith(t, codeScopeSupport, value); h.ExtendedLevel1 != want {
			t.Errorf("%s: %+v", value, h)
		}
	}
}

func TestOddFGLPairsAreIgnored(t *testing.T) {
	for name, value := range map[string]string{
		"no application":      "00",
		"another application": "00 0002 14 05 000a 011170",
		"another type":        "00 0001 13 05 000a 011170",
		"a short record":      "00 0001 14 04 000a 0111",
		"a cut list":          "00 0001 14 05 000a 0111",
		"a reserved VLAN":     "00 0001 14 05 0fff 011170",
	} {
		if h := helloWith(t, codeGenInfo, value); h.FGLs != nil {
			t.Errorf("%s: %+v", name, h)
		}
	}
}

func TestFinisherIsTheLastCapabilityOfAPort(t *testing.T) {
	b := (&Hello{Port: PortCapability{Finisher: true}}).Encode()
	if h, err := b.Hello(); err != nil || !bytes.Contains(b, must.Hex("07 05 00 00000001")) || !h.Port.Finisher {
		t.Errorf("it became %x, and then %+v, %v", []byte(b), h, err)
	}
	for value, want := range map[string]bool{
		"0000 07 05 01 80000001":                    true,
		"0000 07 05 00 fffffffe":                    false,
		"0000 07 04 00 000001":                      false,
		"0001 07 05 00 00000001":                    false,
		"0000 07 05 00 00000001  07 05 00 00000000": false,
		"0000 07 05 00 00000000  07 05 00 00000001": false,
	} {
		if h := helloWith(t, CodePortCapability, value); h.Port.Finisher != want {
			t.Errorf("%s: %+v", value, h)
		}
	}
}
