package config_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
)

const (
	gateway4    = "gateway:192.0.2.1/24"
	gateway6    = "gateway:fd00:1::1/64"
	gatewayBoth = gateway4 + "+fd00:1::1/64"
)

var goodGateways = map[string]string{
	"Gateway: FD00:1:0::1/64 + 192.0.2.1 / 24,dhcp=trust":                 gatewayBoth,
	"gateway:fd00:1::1/112,ra=no,dns=off,dhcp=off,nat=false":              "gateway:fd00:1::1/112,dhcp=off,ra=off,dns=off,nat=off",
	gateway4 + ",name=gateway-10,vlan=10,dhcp=on":                         gateway4 + ",vlan=10",
	gateway4 + ",name=gateway,fgl=70000,mtu=576":                          gateway4 + ",name=gateway,fgl=70000,mtu=576",
	gateway4 + ",lease-time=3600,tcp-idle=90m,udp-idle=70":                gateway4 + ",lease-time=1h,tcp-idle=1h30m,udp-idle=1m10s",
	gateway4 + ",range=192.0.2.1 - ::ffff:192.0.2.9,domain=Lab.Internal.": gateway4 + ",range=192.0.2.1-192.0.2.9,domain=lab.internal",
	gateway4 + ",host=192.0.2.9/0200.0000.0001+::ffff:192.0.2.8/DB":       gateway4 + ",host=02:00:00:00:00:01/192.0.2.9+db/192.0.2.8",
	gateway4 + ",resolver=[::1]:53+[::ffff:127.0.0.1]:54+[fd00::53]":      gateway4 + ",resolver=::1+127.0.0.1:54+fd00::53",
	gateway4 + ",allow=::ffff:10.1.2.3/104+[::ffff:127.0.0.1]:80-80":      gateway4 + ",allow=10.0.0.0/8+127.0.0.1:80",
	gateway6 + ",allow=[fe80::/10]:1-9+::1":                               gateway6 + ",allow=[fe80::/10]:1-9+::1",
	gateway4 + ",forward=127.0.0.1:1:Web:2/TCP+:1:[::ffff:192.0.2.9]:2/udp+[::]:1:a:2": gateway4 +
		",forward=1:web:2+1:192.0.2.9:2/udp+[::]:1:a:2",
}

func TestGatewaySpecsHaveOneShortestForm(t *testing.T) {
	for spec, want := range goodGateways {
		if p, err := config.ParsePort(spec); err != nil || p.String() != want {
			t.Errorf("%q gives %q, %v; want %q", spec, p, err, want)
		}
	}
}

func TestGatewayIsNamedByItsLabel(t *testing.T) {
	for keys, want := range map[string]string{"": "gateway", ",vlan=10": "gateway-10", ",fgl=70000": "gateway-fgl70000", ",name=a": "a"} {
		if got := must.Get(config.ParsePort(gateway4 + keys)).Name; got != want {
			t.Errorf("%q names it %s, want %s", keys, got, want)
		}
	}
}

func loadText(t *testing.T, text string) (config.Config, error) {
	path := filepath.Join(t.TempDir(), "rbridge.toml")
	must.Succeed(t, os.WriteFile(path, []byte(text), 0o600))
	return config.Load(path)
}

func TestGatewayOverSeveralLinesHasEverySetting(t *testing.T) {
	cfg, err := loadText(t, `port = ["""
		gateway:192.0.2.1/24+fd00:1::1/64,
		range = 192.0.2.100-192.0.2.200, lease-time = 2h,
		host = web/52:54:00:00:00:01/192.0.2.10 +
		       db/192.0.2.11/fd00:1::11,
		domain = lab.internal, resolver = 198.51.100.53+[2001:db8::53]:5353,
		allow = 127.0.0.1:5432 + 198.51.100.0/24 + [::1]:8000-8099,
		forward = 2222:web:22
		        + 0.0.0.0:53:192.0.2.10:53/udp
		        + [::1]:80:[fd00:1::5]:80,
		max-flows = 1, max-connects = 2, max-queries = 3, tcp-idle = 4s, udp-idle = 5s,
	"""]`)
	must.Succeed(t, err)
	ip, at, prefix := netip.MustParseAddr, netip.MustParseAddrPort, netip.MustParsePrefix
	want := config.Router{IPv4: prefix("192.0.2.1/24"), IPv6: prefix("fd00:1::1/64"), Settings: gateway.Settings{
		First: ip("192.0.2.100"), Last: ip("192.0.2.200"), LeaseTime: 2 * time.Hour,
		Hosts: []gateway.Host{
			{Name: "web", MAC: ether.MAC{0x52, 0x54, 5: 1}, IPv4: ip("192.0.2.10")},
			{Name: "db", IPv4: ip("192.0.2.11"), IPv6: ip("fd00:1::11")},
		},
		Domain: "lab.internal", Resolvers: []netip.AddrPort{at("198.51.100.53:53"), at("[2001:db8::53]:5353")},
		Allow: []gateway.Opening{
			{Prefix: prefix("127.0.0.1/32"), First: 5432, Last: 5432},
			{Prefix: prefix("198.51.100.0/24")},
			{Prefix: prefix("::1/128"), First: 8000, Last: 8099},
		},
		Forwards: []gateway.Forward{
			{Protocol: gateway.TCP, Listen: at("127.0.0.1:2222"), Guest: "web", Port: 22},
			{Protocol: gateway.UDP, Listen: at("0.0.0.0:53"), Guest: "192.0.2.10", Port: 53},
			{Protocol: gateway.TCP, Listen: at("[::1]:80"), Guest: "fd00:1::5", Port: 80},
		},
		MaxFlows: 1, MaxConnects: 2, MaxQueries: 3, TCPIdle: 4 * time.Second, UDPIdle: 5 * time.Second,
	}}
	if got := cfg.Ports[0].Router; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestBadGatewaysNameCauseAndFix(t *testing.T) {
	for spec, want := range map[string]string{
		"gateway:":                     "no address",
		"gateway:192.0.2.1":            "like 192.0.2.1/24",
		"gateway:192.0.2.0/24":         "like 192.0.2.1/24",
		"gateway:fd00:1::/64":          "like fd00:1::1/64",
		"gateway:192.0.2.1/31":         "from 8 to 30",
		"gateway:127.0.0.1/8":          "write a unicast one",
		"gateway:fe80::1/64":           "link-local",
		"gateway:::ffff:192.0.2.1/120": "is not an address",
		"gateway:fd00:1::1/48":         "or add ra=off",

		gateway4 + "+10.0.0.1/8":        "one IPv4 address",
		gateway4 + ",fd00:1::1/64":      "with +, not a comma",
		gateway4 + "\ndns=off":          "no comma",
		gateway4 + ",dns=off\n nat=off": "the line with dns= doesn't end in a comma",
		gatewayBoth + ",mtu=1279":       "MTU of 1280",
		gateway4 + ",vlan=none":         "serves one label",
		gateway4 + ",trunk=2":           "doesn't apply to gateway",
		gateway4 + ",trill=on":          "doesn't apply to gateway",
		gateway4 + ",smart=on":          "doesn't apply to gateway",
		gateway4 + ",uplink=on":         "doesn't apply to gateway",
		gateway4 + ",guard=on":          "doesn't apply to gateway",
		gateway4 + ",ip=192.0.2.2":      "doesn't apply to gateway",
		"tap:a,nat=off":                 "doesn't apply to tap",
		gateway4 + ",forwards=1:a:1":    `did you mean "forward"?`,
		gateway4 + ",lease-time=1s":     "from 10s to 8760h",
		gateway4 + ",udp-idle=1.5s":     "whole seconds",
		gateway4 + ",max-flows=0":       "from 1 to",
		gateway4 + ",domain=a..b":       "like lab.internal",

		gateway4 + ",range=192.0.2.9-20":            "the first and the last",
		gateway4 + ",range=192.0.2.9-192.0.2.8":     "write 192.0.2.8-192.0.2.9",
		gateway4 + ",range=192.0.2.9-192.0.3.8":     "outside the gateway's subnet",
		gateway4 + ",range=192.0.2.9-192.0.2.255":   "the whole of 192.0.2.0/24",
		gateway4 + ",range=192.0.2.1-192.0.2.1":     "gateway's own",
		gateway6 + ",range=192.0.2.8-192.0.2.9":     "has no IPv4 address",
		gateway6 + ",lease-time=1h":                 "needs IPv4",
		gateway4 + ",lease-time=1h,dhcp=off":        "or dhcp=off",
		gateway4 + ",host=web":                      "needs two of",
		gatewayBoth + ",host=192.0.2.9/fd00:1::9":   "needs two of",
		gateway4 + ",host=a/192.0.2.1":              "gateway's own",
		gateway4 + ",host=a/192.0.2.0":              "the whole of",
		gateway4 + ",host=a/fd00:1::9":              "has no IPv6 address",
		gateway4 + ",host=a/192.0.2.9/24":           "neither an address nor a guest's name",
		gateway4 + ",host=a.b/192.0.2.9":            "no dot",
		gateway4 + ",host=a/b/192.0.2.9":            "both a and b",
		gateway4 + ",host=a/52:54:00:00:00":         "neither a MAC nor",
		gateway4 + ",host=a/01:00:5e:00:00:01":      "unicast",
		gateway4 + ",host=a/192.0.2.8+A/192.0.2.9":  "a is given twice",
		gateway4 + ",host=a/192.0.2.9+b/192.0.2.9":  "192.0.2.9 is given twice",
		gateway4 + ",host=a/192.0.2.8,b/192.0.2.9":  "with +, not a comma",
		gateway4 + ",host=a/192.0.2.8,host=b/::9":   "join its values with +",
		gateway4 + ",host=a/192.0.2.8+":             "nothing on one side",
		gateway4 + ",resolver=dns.example":          "not an IP address",
		gateway4 + ",resolver=192.0.2.1":            "gateway's own",
		gateway4 + ",resolver=::1+[::1]:53":         "given twice",
		gateway4 + ",allow=localhost":               "not a destination",
		gateway4 + ",allow=127.0.0.1:":              "not a destination",
		gateway4 + ",allow=127.0.0.1:0":             "from 1 to 65535",
		gateway4 + ",allow=127.0.0.1:9-8":           "from 9 to 65535",
		gateway4 + ",allow=::1":                     "has no IPv6 address",
		gateway4 + ",allow=127.0.0.1,nat=off":       "or nat=off",
		gateway4 + ",forward=80:80":                 "[ADDRESS:]PORT:GUEST:PORT",
		gateway4 + ",forward=0:a:80":                "rbridge forward add",
		gateway4 + ",forward=80:a:80/sctp":          "/tcp or /udp",
		gateway4 + ",forward=localhost:80:a:80":     "not an address of the host",
		gateway4 + ",forward=80:10.0.0.1:80":        "outside the gateway's subnet",
		gateway4 + ",forward=80:192.0.2.1:80":       "gateway's own",
		gateway4 + ",dns=198.51.100.53":             "resolver=198.51.100.53",
		gateway4 + ",hostfwd=80:a:80":               "write forward=",
		gateway4 + ",forward=80:host:80":            "own name",
		gateway4 + ",forward=80:a:80,dhcp=off":      "without DHCP",
		gateway4 + ",forward=80:a:1+0.0.0.0:80:b:2": "same port of the host",

		gateway4 + ",host=a/02:00:00:00:00:01,mac=02:00:00:00:00:01": "gateway's own MAC",
	} {
		_, err := config.ParsePort(spec)
		must.Fail(t, err, want)
	}
	must.Fail(t, new(config.Uplink).UnmarshalText([]byte(gateway4)), "can't be an uplink")
}

func TestGatewaysOfOneConfigMayNotCollide(t *testing.T) {
	for specs, want := range map[[2]string]string{
		{gateway4, gateway4 + ",vlan=2"}:                                                    "",
		{gateway4, gateway6 + ",name=b"}:                                                    "",
		{gateway4, "gateway:192.0.2.1/25,name=b"}:                                           "both the gateway 192.0.2.1 in vlan:1",
		{gatewayBoth, gateway6 + ",name=b"}:                                                 "has the address fd00:1::1 in vlan:1 too",
		{gateway4 + ",forward=80:a:1", gateway4 + ",vlan=2,forward=80:a:1/udp+[::]:80:a:1"}: "",
		{gateway4 + ",forward=80:a:1", gateway4 + ",vlan=2,forward=0.0.0.0:80:a:1"}:         `that the gateway "gateway" has`,
		{gateway4 + ",forward=4789:a:1/udp", "vxlan:198.51.100.7"}:                          "both need UDP port 4789",
		{"vxlan:198.51.100.7,local=198.51.100.1", gateway4 + ",forward=4789:a:1/udp"}:       "",
		{gateway4 + ",mac=02:00:00:00:00:01", gateway6 + ",name=b,mac=02:00:00:00:00:01"}:   "has the MAC",
	} {
		cfg := config.Config{Ports: []config.Port{must.Get(config.ParsePort(specs[0])), must.Get(config.ParsePort(specs[1]))}}
		if err := cfg.Validate(); want == "" {
			must.Succeed(t, err)
		} else {
			must.Fail(t, err, want)
		}
	}
}

func FuzzForward(f *testing.F) {
	for _, text := range []string{"0:web:22", "[::1]:80:[fd00:1::5]:80/udp", "0.0.0.0:53:192.0.2.10:53", "53/udp", "[::]:80"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, parse := range []func(string) (gateway.Forward, error){config.ParseForward, config.ParseListen} {
			if forward, err := parse(text); err == nil {
				if again, err := parse(config.FormatForward(forward)); err != nil || again != forward {
					t.Errorf("%q gives %+v, which reads back as %+v, %v", text, forward, again, err)
				}
			}
		}
	})
}
