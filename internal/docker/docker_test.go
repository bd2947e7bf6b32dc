package docker

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

const (
	ids   = `"NetworkID": "0123456789abcdef", "EndpointID": "fedcba9876543210"`
	pool4 = `"IPv4Data": [{"AddressSpace": "LocalDefault", "Gateway": "192.0.2.1/24", "Pool": "192.0.2.0/24"}]`
	pool6 = `"IPv6Data": [{"AddressSpace": "LocalDefault", "Gateway": "fd00::1/64", "Pool": "fd00::/64"}]`
	pools = pool4 + "," + pool6
)

func decode[T any](text string) (value T) {
	must.Get(0, json.Unmarshal([]byte(text), &value))
	return value
}

func networkText(pools, options string) string {
	return fmt.Sprintf(`{%s, %s, "Options": {"com.docker.network.enable_ipv6": true, "com.docker.network.generic": {%s}}}`, ids, pools, options)
}

func parseNetwork(pools, options string) (*network, error) {
	return newNetwork(decode[createNetworkRequest](networkText(pools, options)))
}

func addrs(texts ...string) (all []netip.Addr) {
	for _, text := range texts {
		all = append(all, netip.MustParseAddr(text))
	}
	return all
}

func TestOptionsBecomeSpecs(t *testing.T) {
	n, err := parseNetwork(pool4, `"FGL": " 7 ", "mtu": "1400", "com.docker.network.driver.mtu": "1400", "guard": "true",
		"allow": "198.51.100.2:53", "udp-idle": "1m", "com.docker.network.enable_ipv6": "false"`)
	must.Succeed(t, err)
	gateway := must.Get(n.gatewaySpec(addrs("198.51.100.2", "169.254.0.53", "2001:db8::2")))
	container := must.Get(n.endpointSpec(&endpoint{ID: "fedcba9876543210", MAC: ether.MAC{2, 5: 1}, IPs: addrs("192.0.2.2")}))
	for want, got := range map[string]config.Port{
		"gateway:192.0.2.1/24,name=docker/0123456789ab/gateway,fgl=7,mtu=1400,dhcp=off,ra=off,dns=off,allow=198.51.100.2:53+169.254.0.53:53,udp-idle=1m": gateway,
		"veth:rbdfedcba987654,name=docker/0123456789ab/fedcba987654,fgl=7,mac=02:00:00:00:00:01,ip=192.0.2.2,guard=on,persist=on,mtu=1400":               container,
	} {
		if got.String() != must.Get(config.ParsePort(want)).String() {
			t.Errorf("got  %v\nwant %s", got, want)
		}
	}
}

var badOptions = map[string]string{
	`"guarded": "on"`:                            `did you mean "guard"?`,
	`"guard": ""`:                                "on or off",
	`"vlan": "4095"`:                             "1 to 4094",
	`"vlan": "1", "fgl": "1"`:                    "one label",
	`"mtu": "1200"`:                              "IPv6 needs an MTU of 1280",
	`"mtu": "70000"`:                             "from 576 to 65000",
	`"gateway": "192.0.2.9"`:                     "--gateway",
	`"allow": "127.0.0.1,vlan=2"`:                "not a comma",
	`"nat": ""`:                                  "no value",
	`"gateway": "external", "nat": "off"`:        "this network gets none",
	`"` + dockerBinding + `": "localhost"`:       "address of this host",
	`"mtu": "1400", "` + dockerMTU + `": "1500"`: "keep one",
}

func TestBadNetworksNameCauseAndFix(t *testing.T) {
	for options, want := range badOptions {
		_, err := parseNetwork(pools, options)
		must.Fail(t, err, want)
	}
	_, err := parseNetwork(`"IPv4Data": [{"Gateway": "10.0.0.1/24"}, {"Gateway": "10.0.1.1/24"}]`, "")
	must.Fail(t, err, "one IPv4 subnet")
	if _, err := parseNetwork(pools, `"allow": "localhost:1"`); err == nil || strings.Contains(err.Error(), "docker/") {
		t.Errorf("the error is %v; want one without the spec", err)
	}
}

func TestDerivedLabelAvoidsThoseInUse(t *testing.T) {
	first := deriveLabel("0123456789ab", func(ether.Label) bool { return false })
	for _, d := range []struct {
		networks []*network
		ports    []vswitch.PortStatus
	}{{networks: []*network{{Label: first}}}, {ports: []vswitch.PortStatus{{Labels: "vlan:2 " + first.String()}}}} {
		driver := &driver{records: records{Networks: d.networks}}
		label := deriveLabel("0123456789ab", func(l ether.Label) bool { return driver.usesLabel(l, d.ports) })
		if fgl, _ := label.FGL(); label == first || fgl <= ether.MaxFGL/2 {
			t.Errorf("with %v in use, the label is %v", first, label)
		}
	}
}

func TestGatewayIsSharedOnlyWithItsLabelAndAddresses(t *testing.T) {
	for spec, want := range map[string]string{
		"gateway:192.0.2.1/24+fd00::1/64,vlan=2": "theirs",
		"gateway:192.0.2.1/24+fd00::1/64,vlan=3": "docker/0123456789ab/gateway",
		"gateway:192.0.2.9/24+fd00::9/64,vlan=2": "write --gateway 192.0.2.9",
		"gateway:198.51.100.1/24,vlan=2":         "docker/0123456789ab/gateway",
		"gateway:192.0.2.1/24,vlan=2":            "but not fd00::1/64",
	} {
		n := must.Get(parseNetwork(pools, `"vlan": "2"`))
		err := n.shareGateway([]vswitch.PortStatus{{Name: "theirs", Spec: spec}})
		if n.Gateway != want || err != nil {
			must.Fail(t, err, want)
		}
	}
}

func TestOnlyResolversThatAreClosedAreOpened(t *testing.T) {
	var resolvers []netip.AddrPort
	for _, ip := range addrs("127.0.0.1", "169.254.0.53", "198.51.100.2", "198.51.100.53", "fe80::1") {
		resolvers = append(resolvers, netip.AddrPortFrom(ip, 53))
	}
	if got := closedAmong(resolvers, addrs("127.0.0.1", "198.51.100.2", "fe80::1")); !slices.Equal(got, addrs("169.254.0.53", "198.51.100.2")) {
		t.Errorf("opened %v", got)
	}
}

// orphan returns a driver whose switch has ended.
func orphan(t testing.TB, networks ...*network) *driver {
	d := &driver{log: slog.New(slog.DiscardHandler), file: filepath.Join(t.TempDir(), "networks"), sw: new(remote)}
	d.Networks = networks
	d.sw.ended.Store(true)
	return d
}

func (d *driver) call(name, body string) string {
	answer := httptest.NewRecorder()
	d.routes().ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/NetworkDriver."+name, strings.NewReader(body)))
	return answer.Body.String()
}

// Docker 28 has networks without IPv4, gives MACs itself, and may turn off a container's IPv6.
func TestJoinRoutesOnlyTheContainersFamilies(t *testing.T) {
	for _, c := range []struct{ pools, addresses, want string }{
		{`"IPv4Data": null,` + pool6, `"Address": "", "AddressIPv6": "fd00::2/64"`, `"GatewayIPv6":"fd00::1"`},
		{pools, `"Address": "192.0.2.2/24", "AddressIPv6": ""`, `"Gateway":"192.0.2.1"`},
	} {
		n := must.Get(parseNetwork(c.pools, ""))
		e := must.Get(n.newEndpoint(decode[createEndpointRequest](
			`{` + ids + `, "Interface": {` + c.addresses + `, "MacAddress": "02:00:00:00:00:01"}, "Options": {"com.docker.network.endpoint.exposedports": []}}`)))
		n.Endpoints = append(n.Endpoints, e)
		must.Contain(t, orphan(t, n).call("Join", `{`+ids+`}`), `"DstPrefix":"eth"},`+c.want+`,"DisableGatewayService":true`)
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	for body, want := range map[string]string{
		``:                                    "unreadable request", // As Docker repeats a call that was cut off.
		`{"NetworkID": "../../x"}`:            "not one of Docker's IDs",
		`{` + ids + `}`:                       "remove it and make it again",
		`"` + strings.Repeat("x", maxRequest): "too large",
	} {
		must.Contain(t, orphan(t).call("CreateEndpoint", body), `"Err":"rbridge: `, want)
	}
}

func TestBindingsGetDistinctFreePorts(t *testing.T) {
	var taken sockets
	defer func() { taken.close() }()
	loopback := netip.MustParseAddr("127.0.0.1")
	busy := must.Get(taken.reserve("tcp", []netip.Addr{loopback}, binding{}))
	n, e := &network{PublishAt: loopback}, &endpoint{IPs: addrs("192.0.2.2", "fd00::2")}

	chosen, err := n.chooseForwards(e, []binding{{Proto: 6, Port: 80}, {Proto: 6, Port: 80, HostPort: busy, HostPortEnd: 65535}}, false)
	must.Succeed(t, err)
	if len(chosen) != 2 || chosen[0].Listen.Port() <= busy || chosen[0].Listen == chosen[1].Listen ||
		chosen[1].Listen.Addr() != loopback || chosen[1].Guest.String() != "192.0.2.2:80" {
		t.Errorf("with %d in use, chose %v", busy, chosen)
	}
	_, err = n.chooseForwards(e, []binding{{Proto: 6, Port: 80, HostPort: busy, HostPortEnd: busy}}, false)
	must.Fail(t, err, "address already in use")
	const sctp = 132
	_, err = n.chooseForwards(e, []binding{{Proto: sctp, Port: 80}}, false)
	must.Fail(t, err, "only TCP and UDP")
}

// Docker 28 gives all of -p to both networks of a container that has one for each family.
func TestIPv6IsLeftToTheNetworkThatRoutesIt(t *testing.T) {
	bindings := []binding{{Proto: 6, Port: 80, HostIP: netip.IPv6Loopback()}, {Proto: 6, Port: 80, HostIP: netip.MustParseAddr("127.0.0.1")}}
	if chosen := must.Get(new(network).chooseForwards(&endpoint{IPs: addrs("192.0.2.2")}, bindings, true)); len(chosen) != 1 || chosen[0].Listen.Addr().Is6() {
		t.Errorf("chose %v", chosen)
	}
}

func TestVersion1FileIsReadAndWritten(t *testing.T) {
	r, err := load("testdata/version1.json")
	must.Succeed(t, err)
	path := filepath.Join(t.TempDir(), "networks")
	must.Succeed(t, r.save(path))
	if got := must.Get(os.ReadFile(path)); !bytes.Equal(got, must.Get(os.ReadFile("testdata/version1.json"))) {
		t.Errorf("it is written as %s", got)
	}
	for text, want := range map[string]string{
		`{"version": 2, "networks": 7}`:      "later rbridge; run that again",
		`{"version": 1, "networks": [null]}`: "is missing",
		`{"version": 1, "net`:                "restore the file",
		`{}`:                                 "not a file of Docker's networks",
	} {
		_, err := load(must.TempFile(t, "networks", text))
		must.Fail(t, err, want)
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(must.Get(os.ReadFile("testdata/version1.json")))
	f.Fuzz(func(t *testing.T, text []byte) {
		r, err := parseRecords(text)
		if err != nil {
			return
		}
		first := must.Get(json.Marshal(r))
		if again, err := parseRecords(first); err != nil || !bytes.Equal(first, must.Get(json.Marshal(again))) {
			t.Errorf("%s doesn't read back: %v", first, err)
		}
		for _, n := range r.Networks {
			_, _ = n.gatewaySpec(nil) // It may be refused, but must not panic.
			for _, e := range n.Endpoints {
				_, _ = n.endpointSpec(e)
			}
		}
	})
}

// FuzzRequests checks that no request gets a port out of its network's label.
func FuzzRequests(f *testing.F) {
	for _, options := range append(slices.Sorted(maps.Keys(badOptions)), `"allow": "127.0.0.1:80", "guard": "on"`) {
		f.Add(networkText(pools, options), `{`+ids+`, "Interface": {"Address": "192.0.2.2/24"}}`)
	}
	f.Fuzz(func(t *testing.T, networkBody, endpointBody string) {
		var nr createNetworkRequest
		var er createEndpointRequest
		if json.Unmarshal([]byte(networkBody), &nr) != nil || json.Unmarshal([]byte(endpointBody), &er) != nil || nr.check() != nil || er.check() != nil {
			return
		}
		n, err := newNetwork(nr)
		if err != nil {
			return
		}
		n.Label = ether.FGL(7).Label()
		check := func(spec config.Port, err error) {
			if err == nil && (spec.Labels().String() != "fgl:7" || spec.TRILL || !OwnsPort(spec.Name)) {
				t.Errorf("the port is %v", spec)
			}
		}
		check(n.gatewaySpec(nil))
		if e, err := n.newEndpoint(er); err == nil {
			check(n.endpointSpec(e))
		}
	})
}
