package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/cni/cnitest"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// container is one that a test attaches as a runtime would.
type container struct {
	*bintest.Guest
	id, result string
}

func TestContainersOutliveAnUpgrade(t *testing.T) {
	t.Parallel()
	released, today := releasedBinary(t), bintest.Binary(t)
	sw, leases := start(t, released, "rb", "run"), t.TempDir()
	call := func(plugin, verb string, c *container, keys string) string {
		cmd := sw.NS.Command(plugin)
		cmd.Env = []string{"CNI_COMMAND=" + verb, "CNI_CONTAINERID=" + c.id, "CNI_IFNAME=eth0", "CNI_NETNS=" + c.Path(), "CNI_PATH=" + cnitest.Plugins(t)}
		cmd.Stdin = strings.NewReader(fmt.Sprintf(`{"cniVersion": "1.1.0", "name": "net", "type": "rbridge", "control": %q,
			"ipam": {"type": "host-local", "dataDir": %q, "subnet": "10.1.0.0/24"}%s}`, sw.Socket, leases, keys))
		return output(t, cmd)
	}
	attach := func(plugin, id, kind string) *container {
		c := &container{Guest: bintest.NewGuest(t, "eth0"), id: id}
		c.result = call(plugin, "ADD", c, "")
		if got := c.Link("eth0").Type(); got != kind {
			t.Errorf("%s has a %s", id, got)
		}
		return c
	}
	old, between := attach(released, "old", "tuntap"), attach(today, "between", "tuntap")
	between.Reach("10.1.0.2")

	replace(sw, today)
	fresh := attach(today, "fresh", "veth")
	for _, c := range []*container{old, between, fresh} {
		c.Reach("10.1.0.2")
		call(today, "CHECK", c, `, "prevResult": `+c.result)
	}
	call(today, "GC", fresh, `, "cni.dev/valid-attachments": [{"containerID": "old", "ifname": "eth0"}]`)
	mustEqual(t, "ports after GC", specs(sw), []string{sw.Port("cni/net/old/eth0").Spec})
	call(today, "DEL", old, "")
	for _, ns := range []*nstest.Namespace{sw.NS, old.Namespace, between.Namespace, fresh.Namespace} {
		if links := must.Get(ns.Netlink.LinkList()); len(links) != 1 {
			t.Errorf("%v are left", links)
		}
	}
}
