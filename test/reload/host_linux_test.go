package reload

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch/control"
)

// host is a machine for one switch. All are alike, and a config's relative paths work in each.
//
// It has the uplink eth0, the spare cards eth1 (up) and eth2 (down), the TAP theirs with an
// address of its own, and a container whose namespace is at both box and box2.
type host struct {
	*nstest.Namespace
	box    *nstest.Namespace
	dir    string
	client *control.Client
	sw     *bintest.Process
	t      *testing.T
}

func newHost(t *testing.T) *host {
	h := &host{Namespace: nstest.New(t), box: nstest.New(t), dir: bintest.ShortDir(t), t: t}
	h.client = control.NewClient(h.path("control"))
	for _, dev := range []string{"eth0", "eth1", "eth2"} {
		h.Veth(dev, h.box, "far-"+dev, 1500)
	}
	h.Down("eth2")
	h.Up("eth0", "192.0.2.1/24", "192.0.2.2/24", "2001:db8::1/64", "fe80::1/64")
	h.Up("eth1", "2001:db8:1::1/64")
	h.addTAP("theirs")
	h.Up("theirs", "10.9.0.1/24")
	for _, name := range []string{"box", "box2"} {
		must.Succeed(t, os.Symlink(h.box.Path(), h.path(name)))
	}
	return h
}

// addTAP does as `ip tuntap add`.
func (h *host) addTAP(name string) {
	link := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TAP, Flags: netlink.TUNTAP_NO_PI}
	h.Add(link)
	for _, file := range link.Fds {
		must.Succeed(h.t, file.Close())
	}
}

func (h *host) path(name string) string { return filepath.Join(h.dir, name) }

func (h *host) write(specs []string) {
	text := "control = 'control'\nport = [\n"
	for _, spec := range specs {
		text += fmt.Sprintf("  %q,\n", spec)
	}
	must.WriteFile(h.t, h.path("rbridge.toml"), text+"]\n")
}

// tryStart returns the log as its error if the switch ends at once.
func (h *host) tryStart(specs ...string) error {
	h.t.Helper()
	h.write(specs)
	h.sw = bintest.Background(h.t, "rb", h.Command(bintest.Binary(h.t), "run", "--config", h.path("rbridge.toml")))
	must.Eventually(h.t, "the switch to run or end", func() bool { return !h.sw.Running() || strings.Contains(h.sw.Log(), "msg=running") })
	if !h.sw.Running() {
		return fmt.Errorf("exit status %d: %s", h.sw.Wait(), h.sw.Log())
	}
	return nil
}

func (h *host) start(specs ...string) {
	h.t.Helper()
	must.Succeed(h.t, h.tryStart(specs...))
}

func (h *host) tryReload(specs ...string) error {
	h.write(specs)
	return h.client.Reload(context.Background(), "")
}

func (h *host) reload(specs ...string) {
	h.t.Helper()
	must.Succeed(h.t, h.tryReload(specs...))
}

// cli runs a command in the host's directory.
func (h *host) cli(args ...string) bintest.Result {
	h.t.Helper()
	cmd := h.Command(bintest.Binary(h.t), append(args, "--control", h.path("control"))...)
	cmd.Dir = h.dir
	return bintest.Finish(h.t, cmd)
}

func (h *host) mustCLI(args ...string) bintest.Result {
	h.t.Helper()
	result := h.cli(args...)
	if result.Status != 0 {
		h.t.Fatalf("rbridge %q: %v", args, result)
	}
	return result
}
