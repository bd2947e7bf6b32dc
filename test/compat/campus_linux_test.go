package compat

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
)

// bothWays runs a test of two binaries twice, with the release in each role.
func bothWays(t *testing.T, test func(t *testing.T, first, second string)) {
	t.Parallel()
	need.Root(t)
	released, today := releasedBinary(t), bintest.Binary(t)
	t.Run("released,today", func(t *testing.T) { test(t, released, today) })
	t.Run("today,released", func(t *testing.T) { test(t, today, released) })
}

// start runs a patient switch in a new namespace.
func start(t *testing.T, binary, name string, args ...string) *bintest.Switch {
	t.Helper()
	return bintest.StartBinary(t, binary, nstest.New(t), name, append(args, bintest.Patient(t)...)...)
}

// join lays a tunnel between two switches, with more keys for the first one's spec.
func join(t *testing.T, a *bintest.Switch, keysA string, b *bintest.Switch) {
	t.Helper()
	u := bintest.Connect(t, a.NS, b.NS, 1600)
	a.CLI("port", "add", u.B.Spec()+keysA)
	b.CLI("port", "add", u.A.Spec())
}

// guest is a host with an address of each IP version, behind a switch.
type guest struct {
	*bintest.Guest
	label string
	ips   []string
}

// newGuest makes guest n, in a label like "vlan:10".
func newGuest(sw *bintest.Switch, label string, n int) guest {
	dev := fmt.Sprint("vm", n)
	sw.CLI("port", "add", "tap:"+dev+","+strings.Replace(label, ":", "=", 1))
	return guestOn(sw, dev, label, n)
}

// guestOn is [newGuest] for a port that is there.
func guestOn(sw *bintest.Switch, dev, label string, n int) guest {
	ip4, ip6 := fmt.Sprint("10.0.0.", n), fmt.Sprint("fd00::", n)
	return guest{sw.Guest(dev, ip4+"/24", ip6+"/64"), label, []string{ip4, ip6}}
}

// mustTalk has each guest send full-sized pings to each other one.
func mustTalk(guests ...guest) {
	for _, from := range guests {
		for _, to := range guests {
			if from.Guest != to.Guest {
				from.Reach(to.ips[0], "-s", "1472", "-Mdo")
				from.Reach(to.ips[1], "-s", "1452", "-Mdo")
			}
		}
	}
}

// waitRow waits until a report of a switch has a row that prints as want.
func waitRow[T any](t *testing.T, sw *bintest.Switch, report func(context.Context) ([]T, error), want string, format func(T) string) {
	t.Helper()
	must.EventuallySucceed(t, sw.Name+" to have "+want, func() error {
		if got := rows(bintest.Ask(sw, report), format); !slices.Contains(got, want) {
			return fmt.Errorf("it has %q", got)
		}
		return nil
	})
}

// bindingRow gives a label, an IP, a MAC, a source, and a port or a switch.
func bindingRow(b vswitch.Binding) string {
	return fmt.Sprint(b.Label, " ", b.IP, " ", b.MAC, " ", b.Source, " ", cmp.Or(b.Port, b.Switch))
}

func waitBinding(t *testing.T, sw *bintest.Switch, want string) {
	t.Helper()
	waitRow(t, sw, sw.Client.Bindings, want, bindingRow)
}

// waitAdvertised waits until sw has a guest's addresses by ESADI, from the switch at.
func waitAdvertised(t *testing.T, sw *bintest.Switch, g guest, at *bintest.Switch) {
	t.Helper()
	for _, ip := range g.ips {
		waitBinding(t, sw, fmt.Sprint(g.label, " ", ip, " ", g.MAC, " esadi ", at.Name))
	}
}

func waitAdjacent(t *testing.T, a, b *bintest.Switch) {
	t.Helper()
	for sw, other := range map[*bintest.Switch]*bintest.Switch{a: b, b: a} {
		waitRow(t, sw, sw.Client.Neighbors, other.Name+" up, BFD up", func(n isis.Neighbor) string {
			return fmt.Sprint(n.Name, " ", n.State, ", BFD ", n.BFD)
		})
	}
}

// Each version signs with another of the two keys, and so must read both.
func TestMixedCampus(t *testing.T) {
	const one, two = "1 0123456789abcdef0123456789abcdef\n", "65535 another-secret-of-some-length\n"
	bothWays(t, func(t *testing.T, outer, inner string) {
		outerKeys, innerKeys := must.TempFile(t, "keys", one+two), must.TempFile(t, "keys", two+one)
		left, right := start(t, outer, "left", "run", "--key-file", outerKeys), start(t, outer, "right", "run", "--key-file", outerKeys)
		middle := start(t, inner, "middle", "run", "--key-file", innerKeys)
		for _, end := range []*bintest.Switch{left, right} {
			join(t, end, "", middle)
			waitAdjacent(t, end, middle)
		}
		bintest.Converge(t, left, middle, right)

		for i, label := range []string{"vlan:10", "fgl:70000"} {
			a, b, c := newGuest(left, label, 10*i+1), newGuest(middle, label, 10*i+2), newGuest(right, label, 10*i+3)
			mustTalk(a, b, c)
			waitAdvertised(t, left, b, middle)
			waitAdvertised(t, middle, a, left)
		}
		a, c := newGuest(left, "vlan:30", 31), newGuest(right, "vlan:30", 33) // The middle has no port in this label.
		mustTalk(a, c)
		waitAdvertised(t, right, a, left)

		replace(left, inner)
		waitAdjacent(t, left, middle)
		mustTalk(a, c)
	})
}

func TestEndnodeOnAnEdgeOfTheOtherVersion(t *testing.T) {
	bothWays(t, func(t *testing.T, first, second string) {
		edge, far := start(t, second, "edge", "run"), start(t, first, "far", "run")
		join(t, edge, "", far)
		ns := nstest.New(t)
		u := bintest.Connect(t, ns, edge.NS, 1600)
		edge.CLI("port", "add", u.A.Spec()+",smart=only")
		node := bintest.StartBinary(t, first, ns, "node", "endnode", "--uplink", u.B.Spec())
		for sw, state := range map[*bintest.Switch]string{edge: "served", node: "primary"} {
			waitRow(t, sw, sw.Client.Endnodes, state, func(n endnode.Neighbor) string { return fmt.Sprint(n.State) })
		}

		smart := newGuest(node, "vlan:1", 1)
		mustTalk(smart, newGuest(edge, "vlan:1", 2), newGuest(far, "vlan:1", 3))
		waitAdvertised(t, far, smart, edge)
	})
}

func TestDirectoryOfTheOtherVersion(t *testing.T) {
	need.Tools(t, "ip")
	bothWays(t, func(t *testing.T, first, second string) {
		for _, mode := range []string{"push", "pull"} {
			path := must.TempFile(t, "hosts.csv", "10,10.0.0.9,02:00:5e:10:00:09,server\n")
			server, client := start(t, first, "server", "directory", "serve", path, "--mode", mode), start(t, second, "client", "run")
			join(t, server, "", client)
			asker := newGuest(client, "vlan:10", 1)
			// A client forgets what it pulled when its server is slow, so look at both at once.
			must.Eventually(t, "an answer by "+mode+", and its binding", func() bool {
				asker.Run("ip", "neighbor", "flush", "all")
				_ = asker.Ping("10.0.0.9") // Only the directory knows of that host.
				return strings.Contains(asker.Run("cat", "/proc/net/arp"), "02:00:5e:10:00:09") &&
					slices.Contains(rows(bintest.Ask(client, client.Client.Bindings), bindingRow), "vlan:10 10.0.0.9 02:00:5e:10:00:09 "+mode+" server")
			})
		}
	})
}
