package cni

import (
	"strings"
	"testing"
)

func TestQuotesAroundAValueChangeNothing(t *testing.T) {
	for _, text := range []string{`{"vlan": 10, "fgl": null, "guard": true}`, `{"vlan": "10", "guard": "true"}`} {
		var n network
		if err := n.decode([]byte(text)); err != nil || *n.VLAN != 10 || n.FGL != nil || !n.Guard {
			t.Errorf("%s gives %+v (%v)", text, n, err)
		}
	}
}

func TestWrongKindOfValueNamesItsKey(t *testing.T) {
	for text, want := range map[string]string{
		`{"mtu": "large"}`:      `"mtu": wrong kind of value ("large"); write a whole number`,
		`{"guard": 2}`:          `"guard": wrong kind of value (2); write true or false`,
		`{"ipam": {"type": 1}}`: `"ipam.type": wrong kind of value (number); write text in quotes`,
	} {
		if err := new(network).decode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", text, err, want)
		}
	}
}
