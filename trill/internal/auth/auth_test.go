package auth

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

var (
	system = trill.SystemID{2, 0, 0, 0, 0, 1}
	short  = NewKey(0x0102, []byte("short"))
	psnp   = pdu.SNP{Source: system}
	lsp    = pdu.LSP{Summary: pdu.Summary{ID: pdu.Node(system, 0).LSP(0), Sequence: 7, Lifetime: 1200}}
)

// The digests follow RFC 5310 §3.3, and were computed with Python's hmac module.
func TestSignaturesMatchTheStandard(t *testing.T) {
	const psnpHead = "83110106 1a010001 0036 02000000000100  0a 23 03 0102"
	for name, test := range map[string]struct {
		key   Key
		plain pdu.PDU
		wire  string
	}{
		"short key": {short, psnp.Encode(), psnpHead + "0f1dab9d2223d8414da90747e7ab9a7a674667ddc32f9358cf3e9cf3552c62bb"},
		"key longer than the digest": {NewKey(0x0102, bytes.Repeat([]byte("k"), 40)), psnp.Encode(),
			psnpHead + "402b20b043a317147deab82c5d07c4b9a5972e357edd62aed48a204a880a132d"},
		"LSP": {short, lsp.Encode(), `831b0106 12010001 0040 04b0 0200000000010000 00000007 5d25 01  0a 23 03 0102
			fec994e22c5b1ddbae03bd0c8fe132a6910e579ed8303f5748881ad8ab9d7ef7`},
	} {
		keys, want := Keys{test.key}, must.Hex(test.wire)
		size := len(test.plain) + keys.Overhead(pdu.Level1)
		if got := keys.Sign(test.plain); !bytes.Equal(got, want) || len(got) != size {
			t.Errorf("%s:\n got %x\nwant %x", name, []byte(got), want)
		}
		if err := keys.Verify(want); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestVerifyNamesWhatIsWrong(t *testing.T) {
	other := NewKey(9, []byte("other"))
	for name, test := range map[string]struct {
		signers, verifiers Keys
		want               error
	}{
		"no keys":        {nil, nil, nil},
		"the second key": {Keys{short, other}, Keys{other, short}, nil},
		"unsigned":       {nil, Keys{short}, ErrMissing},
		"unexpected":     {Keys{short}, nil, ErrUnknownKey},
		"another ID":     {Keys{other}, Keys{short}, ErrUnknownKey},
		"another secret": {Keys{NewKey(short.ID(), []byte("wrong"))}, Keys{short}, ErrMismatch},
	} {
		if err := test.verifiers.Verify(test.signers.Sign(psnp.Encode())); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}

func TestOnlyLifetimeAndChecksumMayChangeInTransit(t *testing.T) {
	keys := Keys{short}
	signed := keys.Sign(lsp.Encode().Append(pdu.CodeHostname, []byte("rb1")))
	for i := range signed {
		b := slices.Clone(signed)
		b[i] ^= 1
		p, err := pdu.Parse(b)
		if accepted := err == nil && keys.Verify(p) == nil; accepted != slices.Contains([]int{10, 11, 24, 25}, i) {
			t.Errorf("a change in octet %d: accepted %v", i, accepted)
		}
	}
}

func TestNoFormatShowsASecret(t *testing.T) {
	holder := struct{ keys, Keys Keys }{Keys{short}, Keys{short}}
	encoded, err := json.Marshal(holder)
	must.Succeed(t, err)
	text := string(encoded)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		text += fmt.Sprintf(verb, holder)
	}
	for _, form := range []string{"short", "73686f7274", "0x73, 0x68", "115 104", "c2hvcnQ"} {
		if strings.Contains(text, form) {
			t.Errorf("%q is in %s", form, text)
		}
	}
}

func FuzzVerify(f *testing.F) {
	keys := Keys{short}
	signed := keys.Sign(psnp.Encode())
	f.Add([]byte(signed))
	f.Add([]byte(lsp.Encode().Append(pdu.CodeAuthentication, nil)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if p, err := pdu.Parse(b); err == nil && (keys.Verify(p) == nil) != bytes.Equal(p, signed) {
			t.Fatalf("the wrong verdict on %x", b)
		}
	})
}
