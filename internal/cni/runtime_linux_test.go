package cni_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/containernetworking/cni/libcni"
	"github.com/containernetworking/cni/pkg/invoke"
	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/containernetworking/cni/pkg/version"

	"github.com/rbridge/rbridge/internal/cni/cnitest"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// node is a container host: a switch, and libcni in the place of a runtime.
type node struct {
	*bintest.Switch
	t      *testing.T
	bin    string // Where the runtime looks for plugins first.
	leases string
}

func newNode(t *testing.T) *node {
	t.Parallel()
	return nodeOn(t, bintest.Start(t, nstest.New(t), "node"))
}

func nodeOn(t *testing.T, sw *bintest.Switch) *node {
	need.Tools(t, "ping")
	n := &node{Switch: sw, t: t, bin: t.TempDir(), leases: t.TempDir()}
	must.Succeed(t, os.Symlink(bintest.Binary(t), filepath.Join(n.bin, "rbridge")))
	return n
}

// runtime returns one that remembers no earlier call.
func (n *node) runtime() *libcni.CNIConfig {
	return libcni.NewCNIConfigWithCacheDir([]string{n.bin, cnitest.Plugins(n.t)}, n.t.TempDir(), &executor{host: n.NS})
}

// executor runs plugins in the host's namespace.
type executor struct {
	invoke.RawExec
	version.PluginDecoder
	host *nstest.Namespace
}

func (e *executor) ExecPlugin(_ context.Context, path string, stdin []byte, environ []string) ([]byte, error) {
	cmd := e.host.Command(path)
	cmd.Stdin, cmd.Env = bytes.NewReader(stdin), environ
	out, err := cmd.Output()
	if err == nil {
		return out, nil
	}
	var failure struct {
		Version string `json:"cniVersion"`
		types.Error
	}
	if json.Unmarshal(out, &failure) != nil || failure.Version == "" {
		return nil, fmt.Errorf("%w, and no error result in %q", err, out)
	}
	return nil, &failure.Error
}

type network struct {
	*libcni.NetworkConfigList
	*node
	cni *libcni.CNIConfig
}

// network makes one with the subnets 10.1.0.0/16 and fd00::/64, in which the node
// has the given block. keys are more JSON members, each with a comma before it;
// they replace those of the same name.
func (n *node) network(cniVersion, name string, block int, keys string) *network {
	list, err := libcni.NetworkConfFromBytes(fmt.Appendf(nil, `{"cniVersion": %q, "name": %q, "plugins": [{
		"type": "rbridge", "control": %q,
		"ipam": {
			"type": "host-local", "dataDir": %q,
			"ranges": [
				[{"subnet": "10.1.0.0/16", "rangeStart": "10.1.%[5]d.1", "rangeEnd": "10.1.%[5]d.3"}],
				[{"subnet": "fd00::/64", "rangeStart": "fd00::%[5]d:1", "rangeEnd": "fd00::%[5]d:9"}]],
			"routes": [{"dst": "0.0.0.0/0"}, {"dst": "::/0"}, {"dst": "172.16.0.0/12", "gw": "10.1.0.9"}]
		}%s}]}`, cniVersion, name, n.Socket, n.leases, block, keys))
	must.Succeed(n.t, err)
	return &network{list, n, n.runtime()}
}

type container struct {
	*bintest.Guest
	libcni.RuntimeConf
}

func newContainer(t *testing.T, id string) *container {
	g := bintest.NewGuest(t, "eth0")
	return &container{g, libcni.RuntimeConf{ContainerID: id, NetNS: g.Path(), IfName: g.Dev}}
}

func (c *container) hasDevice() bool {
	_, err := c.Netlink.LinkByName(c.IfName)
	return err == nil
}

func (w *network) add(c *container) (*current.Result, error) {
	result, err := w.cni.AddNetworkList(w.t.Context(), w.NetworkConfigList, &c.RuntimeConf)
	if err != nil {
		return nil, err
	}
	return current.NewResultFromResult(result)
}

func (w *network) start(id string) *container {
	w.t.Helper()
	c := newContainer(w.t, id)
	_, err := w.add(c)
	must.Succeed(w.t, err)
	return c
}

func (w *network) del(c *container) error {
	return w.cni.DelNetworkList(w.t.Context(), w.NetworkConfigList, &c.RuntimeConf)
}

func (w *network) check(c *container) error {
	return w.cni.CheckNetworkList(w.t.Context(), w.NetworkConfigList, &c.RuntimeConf)
}

// mustHold checks the node's ports, and that each has its two leases and no more.
func (n *node) mustHold(want ...string) {
	n.t.Helper()
	var got []string
	for _, p := range bintest.Ask(n.Switch, n.Client.Ports) {
		got = append(got, p.Name)
	}
	leases, _ := filepath.Glob(filepath.Join(n.leases, "*", "[1f]*"))
	if !slices.EqualFunc(got, want, strings.HasPrefix) || len(leases) != 2*len(want) {
		n.t.Fatalf("ports %q and leases %q; want those of %q", got, leases, want)
	}
}

func mustFail(t *testing.T, err error, code uint, text string) {
	t.Helper()
	if failure, ok := errors.AsType[*types.Error](err); !ok || failure.Code != code || !strings.Contains(failure.Msg, text) {
		t.Errorf("got %v (%#v); want code %d and %q", err, failure, code, text)
	}
}
