package reload

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

func (h *host) port(name string) vswitch.PortStatus {
	h.t.Helper()
	all := h.ports()
	i := slices.IndexFunc(all, func(p vswitch.PortStatus) bool { return p.Name == name })
	if i < 0 {
		h.t.Fatalf("no port is named %s: %+v", name, all)
	}
	return all[i]
}

func (h *host) waitMissing(name string, missing bool) {
	h.t.Helper()
	must.EventuallySucceed(h.t, fmt.Sprint(name, " to be missing: ", missing), func() error {
		if p := h.port(name); (p.State == vswitch.PortMissing) != missing {
			return fmt.Errorf("it is %s: %s", p.State, p.Detail)
		}
		return nil
	})
}

func TestStartAwaitsWhatMayComeLater(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	causes := map[string]string{
		"iface:late,name=card":                                          "there is no device late",
		"vxlan:192.0.2.7,local=192.0.2.9:4790,name=local":               "192.0.2.9 is not an address of this host",
		"vxlan:any,allow=::/0,local=[2001:db8::9]:4791,name=listener":   "2001:db8::9 is not an address of this host",
		"vxlan:[fe80::7%late],name=zone":                                `there is no device "late"`,
		"vxlan:[fe80::7%late],local=[fe80::9%late]:4792,name=localzone": `there is no device "late"`,
		"tap:t0,netns=later,addr=10.0.0.1/24,name=container":            "there is no network namespace",
		"stream:sub/s,name=stream":                                      "no such file",
		"dgram:sub/d,name=dgram":                                        "no such file",
	}
	nameOf := func(spec string) string { return spec[strings.LastIndex(spec, "=")+1:] }
	specs := []string{"tap:present"}
	for spec := range causes {
		specs = append(specs, spec)
	}
	h.start(specs...)
	for spec, cause := range causes {
		h.waitMissing(nameOf(spec), true)
		must.Contain(t, h.port(nameOf(spec)).Detail, cause)
		must.Contain(t, h.sw.Log(), `level=WARN msg="port is missing" port=`+nameOf(spec))
	}

	h.mustCLI("port", "del", "card")
	h.reload(append(specs, "tap:new")...)
	h.waitMissing("card", true)
	for i, spec := range specs[1:] {
		changed := slices.Clone(specs)
		changed[i+1] += ",cost=7"
		must.Fail(t, h.tryReload(changed...), causes[spec])
	}

	container := nstest.New(t)
	h.Veth("late", h.box, "far-late", 1500)
	h.Up("late", "fe80::9/64")
	h.Up("eth0", "192.0.2.9/24", "2001:db8::9/64")
	must.Succeed(t, os.Symlink(container.Path(), h.path("later")))
	must.Succeed(t, os.Mkdir(h.path("sub"), 0o700))
	for spec := range causes {
		h.waitMissing(nameOf(spec), false)
	}
	if got := addrsOf(container, "t0"); !slices.Equal(got, []string{"10.0.0.1/24"}) {
		t.Errorf("the container has %v", got)
	}
}

func TestAddressThatHasGoneTakesNoNewTunnel(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	const old = "vxlan:192.0.2.7,local=192.0.2.2"
	h.start(old)
	h.Run("ip", "addr", "del", "192.0.2.2/24", "dev", "eth0")
	h.reload(old, "tap:new")
	must.Fail(t, h.tryReload(old, "vxlan:192.0.2.8,local=192.0.2.2"), "not an address of this host")
}

func TestPortOfANameWithoutAnAddressIsMissing(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.Down("eth0") // No name server can be reached.
	h.start("vxlan:peer.invalid")
	h.waitMissing("peer.invalid", true)
	must.Contain(t, h.port("peer.invalid").Detail, "can't resolve peer.invalid")
	h.sw.WaitLog(`level=WARN msg="port is missing" port=peer.invalid`)
}

func TestConfiguredPortFollowsItsContainer(t *testing.T) {
	t.Parallel()
	h, first, second := newHost(t), nstest.New(t), nstest.New(t)
	must.Succeed(t, os.Symlink(first.Path(), h.path("container")))
	h.start("tap:t0,netns=container")
	must.Succeed(t, os.Remove(h.path("container")))
	h.waitMissing("t0", true)
	must.Succeed(t, os.Symlink(second.Path(), h.path("container")))
	h.waitMissing("t0", false)
	second.Link("t0")
}

func TestMistakeBehindAMissingPortIsRefused(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	for cause, specs := range map[string][]string{
		"are both the tunnel":     {"vxlan:192.0.2.7,local=192.0.2.9", "vxlan:192.0.2.7:4789,local=192.0.2.9"},
		"are both the listener":   {"vxlan:any,allow=10.0.0.0/8,local=192.0.2.9", "vxlan:any,allow=192.0.2.0/24,local=192.0.2.9,name=b"},
		"are both the TAP":        {"tap:a,netns=later", "tap:a,netns=later,name=b"},
		"are both the socket":     {"stream:sub/s", "dgram:sub/s,name=b"},
		"and at every address":    {"vxlan:192.0.2.7,local=192.0.2.9", "vxlan:192.0.2.8"},
		"is link-local":           {"vxlan:fe80::7,local=[2001:db8::9]"},
		"not a network namespace": {"tap:a,netns=rbridge.toml"},
		"not an Ethernet device":  {"iface:absent", "iface:lo"},
	} {
		must.Fail(t, h.tryStart(specs...), cause)
	}
}
