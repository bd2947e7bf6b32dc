package config_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/vswitch/config"
)

var goodSpecs = map[string]string{
	"tap:vm0":                                  "tap:vm0",
	" TAP: vm0 , VLAN = 10 , Learn=No ":        "tap:vm0,vlan=10,learn=off",
	"tap:vm0,trunk=21-29+10+20,vlan=none":      "tap:vm0,vlan=none,trunk=10+20-29",
	"tap:vm0,fgl=0":                            "tap:vm0,fgl=0",
	"vxlan:192.0.2.7,vni=1,trill=on":           "vxlan:192.0.2.7",
	"vxlan:[2001:db8::7]:8472,local=8472":      "vxlan:[2001:db8::7]:8472,local=:8472",
	"vxlan:peer.example,trill=off,vlan=5":      "vxlan:peer.example,trill=off,vlan=5",
	"vxlan:any,allow=10.1.2.3/8+2001:db8::1":   "vxlan:any,allow=10.0.0.0/8+2001:db8::1/128",
	"vxlan:192.0.2.7,smart=only":               "vxlan:192.0.2.7,trill=off,smart=only",
	"stream:/run/my vms.sock":                  "stream:/run/my vms.sock",
	"tap:eth0,netns=/run/netns/a,name=a":       "tap:eth0,name=a,netns=/run/netns/a",
	"tap:a,mac=0200.0000.0001,ip=::2+10.0.0.2": "tap:a,mac=02:00:00:00:00:01,ip=::2+10.0.0.2",
}

func TestSpecsHaveOneShortestForm(t *testing.T) {
	for spec, want := range goodSpecs {
		if p, err := config.ParsePort(spec); err != nil || p.String() != want {
			t.Errorf("%q gives %q, %v; want %q", spec, p, err, want)
		}
	}
}

func TestBadSpecsNameCauseAndFix(t *testing.T) {
	for spec, want := range map[string]string{
		"vm0":                               "write KIND:TARGET",
		"tpa:vm0":                           `did you mean "tap"?`,
		"tap:":                              "no device name",
		"tap:a-name-that-is-too-long":       "Linux allows 15 bytes",
		"tap:vm%d":                          "can't name a device",
		"tap:vm0,vlna=3":                    `did you mean "vlan"?`,
		"tap:vm0,vlan=4095":                 "from 1 to 4094",
		"tap:vm0,vlan=1,vlan=2":             "given twice",
		"tap:vm0,trunk=10,20":               "with +, not a comma",
		"tap:vm0,vni=2":                     "doesn't apply to tap ports",
		"tap:vm0,name=a\x1b[2J":             "can't be a name",
		"tap:vm0,ip=10.0.0.1":               "add mac=",
		"tap:vm0,mac=01:00:5e:00:00:01":     "unicast",
		"tap:vm0,smart=on,trill=on":         "remove trill=on",
		"tap:vm0,smart=on,guard=on":         "guard= is for",
		"stream:/a,mac=02:00:00:00:00:01":   "takes many",
		"vxlan:10.0.0.256":                  "neither an IP address nor a host name",
		"vxlan:10.0.0.1,vlan=2":             "add trill=off",
		"vxlan:10.0.0.1,local=[::1]:1":      "both be IPv4 or both IPv6",
		"vxlan:any":                         "allow=",
		"tap:" + strings.Repeat("a", 1<<15): "longer than the limit",
	} {
		if _, err := config.ParsePort(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q gives %v; want %q", spec, err, want)
		}
	}
}

// The state file and the control API rely on a spec reading back the same.
func FuzzPortSpec(f *testing.F) {
	for spec := range goodSpecs {
		f.Add(spec)
	}
	for spec := range goodGateways {
		f.Add(spec)
	}
	f.Add("tap:a,addr=192.0.2.1/24+2001:db8::1/64,persist=on")
	f.Fuzz(func(t *testing.T, spec string) {
		p, err := config.ParsePort(spec)
		if err != nil {
			return
		}
		if again, err := config.ParsePort(p.String()); err != nil || !reflect.DeepEqual(again, p) {
			t.Errorf("%q gives %+v, which reads back as %+v, %v", spec, p, again, err)
		}
	})
}
