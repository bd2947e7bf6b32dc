package config_test

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestAddrAndPersistHaveOneSpelling(t *testing.T) {
	for spec, want := range map[string]string{
		"tap:a,persist=Yes,ADDR= 192.0.2.1 / 24 + 2001:DB8:0::1/64": "tap:a,addr=192.0.2.1/24+2001:db8::1/64,persist=on",
		"tap:a,addr=192.0.2.0/31+192.0.2.255/32,persist=off":        "tap:a,addr=192.0.2.0/31+192.0.2.255/32",
		"tap:a,addr=fe80::1/64,mtu=1280":                            "tap:a,addr=fe80::1/64,mtu=1280",
	} {
		if got := must.Get(config.ParsePort(spec)).String(); got != want {
			t.Errorf("%s is read as %s, want %s", spec, got, want)
		}
	}
}

func TestBadAddrSaysWhatToWrite(t *testing.T) {
	for spec, want := range map[string]string{
		"tap:a,addr=192.0.2.1":                    "write it like 192.0.2.1/24",
		"tap:a,addr=fd00::1":                      "write it like fd00::1/64",
		"tap:a,addr=192.0.2.1/255.255.255.0":      "from 1 to 32",
		"tap:a,addr=192.0.2.1/0":                  "from 1 to 32",
		"tap:a,addr=192.0.2.0/24":                 "like 192.0.2.1/24",
		"tap:a,addr=192.0.2.255/24":               "whole subnet",
		"tap:a,addr=224.0.0.1/24":                 "write a unicast one",
		"tap:a,addr=::ffff:192.0.2.1/120":         "is not an address",
		"tap:a,addr=192.0.2.1/24 fd00::1/64":      "join the addresses with +",
		"tap:a,addr=192.0.2.1/24,fd00::1/64":      "with +, not a comma",
		"tap:a,addr=fd00::1/64+fd00::1/48":        "given twice",
		"tap:a,addr=fd00::1/64,mtu=1279":          "needs an MTU of 1280",
		"tap:a,addr=10.0.0.1/8,vlan=none,trunk=2": "vlan=none drops",
		"tap:a,ip=192.0.2.1/24":                   "write addr=",
		"iface:a,addr=192.0.2.1/24":               "doesn't apply to iface",
		"vxlan:192.0.2.7,persist=on":              "doesn't apply to vxlan",
	} {
		_, err := config.ParsePort(spec)
		must.Fail(t, err, want)
	}
}
