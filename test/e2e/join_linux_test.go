package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/isis"
)

func TestSwitchesJoinFromBehindOneNAT(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "nft")
		nat := newRouter(t)
		outside := nat.attach(1500)
		nat.Run("nft", fmt.Sprintf(
			"table ip nat { chain out { type nat hook postrouting priority srcnat; oifname %q masquerade random; }; }", outside.B.Dev))
		hub := bintest.Start(t, outside.A.NS, "hub", "vxlan:any,allow="+outside.B.IP4)
		one := bintest.Start(t, nat.attach(1500).A.NS, "one", outside.A.Spec())
		two := bintest.Start(t, nat.attach(1500).A.NS, "two", outside.A.Spec())
		bintest.Converge(t, hub, one, two)
		h, a, b := newHost(t, hub, "vm", 1), newHost(t, one, "vm", 2), newHost(t, two, "vm", 3)

		mustBroadcastOnce(t, h, a, b)
		h.reach(a)
		a.reach(b)
		a.copyBothWays(b)

		// A NAT that forgets its mappings gives both switches new ports.
		must.Succeed(t, flushConnections(nat))
		a.reach(b)
		hub.Restart()
		a.reach(b)
	})
}

func flushConnections(r router) (err error) {
	r.Do(func() { err = netlink.ConntrackTableFlush(netlink.ConntrackTable) })
	return err
}

func TestOnlyAllowedSwitchesJoin(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	center, allowed, other := r.attach(1600).A, r.attach(1600).A, r.attach(1600).A
	hub := bintest.Start(t, center.NS, "hub", "vxlan:any,allow="+allowed.IP4+"/24")
	stranger := bintest.Start(t, other.NS, "stranger", center.Spec())
	member := bintest.Start(t, allowed.NS, "member", center.Spec())

	must.Eventually(t, "the stranger's hellos to be refused", func() bool { return hub.Counter("drop_unknown_peer") > 1 })
	bintest.Converge(t, hub, member)
	waitCause(t, stranger, isis.CauseSilent)
}

const (
	oldSecret, newSecret = "old-secret-0123456789", "new-secret-0123456789"
	oldKey, newKey       = "1 " + oldSecret + "\n", "2 " + newSecret + "\n"
)

func TestSwitchWithoutTheKeyStaysOut(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{
		"no key":      nil,
		"another key": {"--key-file", must.TempFile(t, "keys", "1 "+newSecret)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
			member := bintest.StartArgs(t, u.A.NS, "member", "run", "--port", u.B.Spec(), "--key-file", must.TempFile(t, "keys", oldKey))
			stranger := bintest.StartArgs(t, u.B.NS, "stranger", append([]string{"run", "--port", u.A.Spec()}, flags...)...)
			a, b := newHost(t, member, "vm", 1), newHost(t, stranger, "vm", 2)

			waitCause(t, member, isis.CauseAuthentication)
			if b.Ping(a.ip4) == nil {
				t.Error("a ping got through")
			}
			if member.Counter("isis_drop_authentication") == 0 || member.Counter("isis_adjacencies_up") != 0 {
				t.Errorf("the member counts:\n%s", member.CLI("show", "counters"))
			}
		})
	}
}

func TestKeysRollOverAndStaySecret(t *testing.T) {
	t.Parallel()
	u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	wire := sniff(t, u.A.NS, u.A.Dev)
	files := []string{must.TempFile(t, "keys", oldKey), must.TempFile(t, "keys", oldKey)}
	switches := []*bintest.Switch{
		bintest.StartArgs(t, u.A.NS, "left", "run", "--port", "tap:vm", "--port", u.B.Spec(), "--key-file", files[0]),
		bintest.StartArgs(t, u.B.NS, "right", "run", "--port", "tap:vm", "--port", u.A.Spec(), "--key-file", files[1]),
	}
	a, b := newHost(t, switches[0], "vm", 1), newHost(t, switches[1], "vm", 2)

	var output strings.Builder
	for _, keys := range []string{oldKey + newKey, newKey + oldKey, newKey} {
		for i, sw := range switches {
			must.WriteFile(t, files[i], keys)
			output.WriteString(sw.Log())
			sw.Restart()
			bintest.Converge(t, switches...)
			a.Reach(b.ip4)
		}
	}
	for _, report := range []string{"ports", "neighbors", "lsdb", "counters"} {
		output.WriteString(switches[0].CLI("show", report, "--json"))
	}
	for _, secret := range []string{oldSecret, newSecret} {
		if strings.Contains(output.String(), secret) || wire.count([]byte(secret)) > 0 {
			t.Errorf("%s is in the output, or on the wire", secret)
		}
	}
}
