package pdu

import (
	"bytes"
	"reflect"
	"testing"
)

// FuzzPDU wants whatever decodes to have an encoding that decodes to the same.
func FuzzPDU(f *testing.F) {
	for _, v := range vectors {
		f.Add(v.wire)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if len(b) > 9000 {
			return
		}
		first, err := decode(b)
		if err != nil {
			return
		}
		encoded := first.Encode()
		second, err := decode(encoded)
		if err != nil || !bytes.Equal(second.Encode(), encoded) {
			t.Fatalf("%+v came back as %+v, %v", first, second, err)
		}
	})
}

func FuzzLinkState(f *testing.F) {
	f.Add(fullBody)
	f.Fuzz(func(t *testing.T, body []byte) {
		first, err := DecodeLinkState(body)
		if err != nil {
			return
		}
		second, err := DecodeLinkState(first.Encode(one))
		if err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
