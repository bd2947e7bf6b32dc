package main

import (
	"strings"
	"testing"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestAPortGoesByItsNameOrItsSpec(t *testing.T) {
	ports := []vswitch.PortStatus{{Name: "own", Kind: config.Embedded, Spec: "embedded:own"}}
	for _, spec := range []string{
		"tap:vm0", "tap:vm1,name=web,vlan=10,trunk=20+21", "iface:eth1,uplink=on", "tap:vm2,name=tap:vm3", "tap:vm3",
		"tap:eth0,name=c1,netns=/run/netns/c1", "tap:eth0,name=c2,netns=/run/netns/c2",
		"vxlan:192.0.2.2", "vxlan:192.0.2.3:4790,vni=7", "vxlan:[2001:db8::7],name=six", "vxlan:peer.example,name=peer",
		"vxlan:any,allow=192.0.2.0/24", "vxlan:any:4790,allow=192.0.2.0/24,name=other",
		"stream:/run/vms.sock,vlan=5", "stream:/run/vms.sock,vlan=5,name=vms/1",
	} {
		p, err := config.ParsePort(spec)
		if err != nil {
			t.Fatal(err)
		}
		status := vswitch.PortStatus{Name: p.Name, Kind: p.Kind, Spec: p.String()}
		if p.IsListener() && !strings.Contains(p.Name, "/") {
			status.State = vswitch.PortListening
		}
		ports = append(ports, status)
	}

	for text, want := range map[string]string{
		"vm0": "vm0", "own": "own", "192.0.2.3:4790": "192.0.2.3:4790", "vms/1": "vms/1",
		"tap:vm3": "tap:vm3", // A name comes first.

		"tap:vm0": "vm0", "TAP: vm0, VLAN=1,learn=on,": "vm0", "iface:eth1": "eth1",
		"tap:vm1": "web", "tap:vm1,name=web": "web", "tap:vm1,trunk=20-21,vlan=10,name=web": "web",
		"tap:eth0,netns=/run/netns/c2": "c2",

		"vxlan:192.0.2.2:4789,vni=1,local=4789,trill=on": "192.0.2.2", "vxlan:192.0.2.2:4789,name=192.0.2.2": "192.0.2.2",
		"vxlan:192.0.2.3:4790": "192.0.2.3:4790", "vxlan:2001:db8:0::7": "six", "vxlan:Peer.Example": "peer",
		"vxlan:any,allow=192.0.2.0/24": "any", "vxlan:any": "any", "vxlan:0.0.0.0:4790": "other", "vxlan:any,local=4790": "other",

		"stream:/run/vms.sock": "vms", "stream:/run//vms.sock,vlan=5": "vms", "stream:/run/vms.sock,name=vms/1": "vms/1",
	} {
		if got, err := portName(ports, text); got != want || err != nil {
			t.Errorf("%q names %q (%v); want %q", text, got, err, want)
		}
	}

	for text, want := range map[string]string{
		"wbe":                        `did you mean "web"?`,
		"192.0.2.3:4791":             `did you mean "192.0.2.3:4790"?`,
		"tap:web":                    `no such port: "tap:web"; `,
		"iface:vm0":                  "no such port",
		"vxlan:192.0.2.3":            "no such port",
		"tap:vm1,vlan=1":             `with other keys there is "web" (tap:vm1,name=web,vlan=10,trunk=20-21)`,
		"tap:vm1,name=vm1":           "with other keys",
		"vxlan:192.0.2.3:4790,vni=1": "with other keys",
		"tap:eth0":                   `fits several ports; give the name of one: "c1" (tap:eth0,`,
		"tap:vm0,valn=1":             `did you mean "vlan"?`,
	} {
		if got, err := portName(ports, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q names %q (%v); want an error with %q", text, got, err, want)
		}
	}
}
