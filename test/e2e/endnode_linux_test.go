package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch"
)

// veth lays a cable to a new smart=only port of an edge, and returns the spec of
// the uplink at its other end. Neither kernel sends on it.
func veth(ns *nstest.Namespace, edge *bintest.Switch, dev string) string {
	ns.Veth(dev, edge.NS, dev, 1600)
	for _, end := range []*nstest.Namespace{ns, edge.NS} {
		end.Sysctl("net/ipv6/conf/"+dev+"/disable_ipv6", "1")
		end.Up(dev)
	}
	edge.CLI("port", "add", "iface:"+dev+",smart=only")
	return "iface:" + dev
}

// dropOnEgress loses the frames that a device sends, if they fit an nft match.
func dropOnEgress(t *testing.T, ns *nstest.Namespace, dev, match string) {
	t.Helper()
	need.Tools(t, "nft")
	ns.Run("nft", fmt.Sprintf("table netdev cut { chain cut { type filter hook egress device %q priority 0; %s drop; }; }", dev, match))
}

// startEndnode runs `rbridge endnode`, and waits until an edge serves each uplink.
func startEndnode(t *testing.T, ns *nstest.Namespace, name string, uplinks ...string) *bintest.Switch {
	t.Helper()
	args := []string{"endnode", "--port", bintest.GuestPort(t, "vm")}
	for _, spec := range uplinks {
		args = append(args, "--uplink", spec)
	}
	node := bintest.StartArgs(t, ns, name, args...)
	waitEdges(t, node, len(uplinks))
	return node
}

// waitEdges waits until n edges serve an endnode, and returns the uplink of its primary.
func waitEdges(t *testing.T, node *bintest.Switch, n int) (primary string) {
	t.Helper()
	must.EventuallySucceed(t, fmt.Sprintf("%s to have %d edges", node.Name, n), func() error {
		edges := slices.DeleteFunc(bintest.Ask(node, node.Client.Endnodes), func(e endnode.Neighbor) bool {
			if e.State == endnode.StatePrimary {
				primary = e.Port
			}
			return e.State == endnode.StateUnlisted
		})
		if len(edges) != n {
			return fmt.Errorf("it has %s", asJSON(edges))
		}
		return nil
	})
	return primary
}

func TestEndnodeToPlainHostAndToEndnode(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		c := bintest.Plan{Cables: bintest.Line(3)}.Build(t).Start()
		edge, middle, far := c.Switches[0], c.Switches[1], c.Switches[2]
		edge.CLI("port", "del", "vm")
		byCable, byTunnel := nstest.New(t), nstest.New(t)
		uplink := veth(byCable, edge, "up")
		u := bintest.Connect(t, byTunnel, far.NS, 1500)
		likeRealWire(t, u)
		far.CLI("port", "add", u.A.Spec()+",smart=only")
		first, second := startEndnode(t, byCable, "e1", uplink), startEndnode(t, byTunnel, "e2", u.B.Spec())

		a, b, plain := newHost(t, first, "vm", 1), newHost(t, second, "vm", 2), newHost(t, middle, "vm", 3)
		mustBroadcastOnce(t, a, b, plain)
		for _, other := range []host{plain, b} {
			a.reach(other)
			a.Reach(other.ip4, "-s", "1472", "-Mdo")
			a.copyBothWays(other)
		}
		for _, ip := range a.addresses() {
			waitBinding(t, middle, ip, a.MAC)
		}
		if n := edge.Counter("drop_endnode_source") + far.Counter("drop_endnode_source"); n != 0 {
			t.Errorf("%d first frames overtook their hello", n)
		}
		if port := first.Port("up"); !port.Offload || port.TxBytes/port.TxFrames < 2000 {
			t.Errorf("large frames didn't stay whole on the uplink: %s", asJSON(port))
		}
		if macs := bintest.Ask(edge, edge.Client.MACs); slices.ContainsFunc(macs, func(s vswitch.Station) bool { return s.Source != "endnode" }) {
			t.Errorf("the edge has learned: %s", asJSON(macs))
		}
		for sw, want := range map[*bintest.Switch]string{edge: "served", first: "primary"} {
			if table := sw.CLI("show", "endnodes"); !strings.Contains(table, want) {
				t.Errorf("%s shows:\n%s", sw.Name, table)
			}
		}
		for _, subject := range []string{"status", "ports", "macs", "bindings", "neighbors", "routes", "trees", "lsdb", "topology", "counters"} {
			first.CLI("show", subject)
		}

		edge.Restart()
		a.reach(b)
	})
}

func TestAnUplinkCarriesOnlyTRILLAndRefusesForgeries(t *testing.T) {
	t.Parallel()
	edge, ns := bintest.Start(t, nstest.New(t), "edge"), nstest.New(t)
	uplink := veth(ns, edge, "up")
	wire := sniff(t, ns, "up")
	a, plain := newHost(t, startEndnode(t, ns, "e1", uplink), "vm", 1), newHost(t, edge, "vm", 2)
	a.reach(plain)
	mustBroadcastOnce(t, a, plain)

	d := dissect(t, layers.LinkTypeEthernet, wire.all(), nil, "eth.dst", "isis.type")
	for _, frame := range d {
		if !strings.HasPrefix(frame["frame.protocols"], "eth:ethertype:trill:") && frame["isis.type"] != lanHello {
			t.Errorf("the uplink carried %s", frame["frame.protocols"])
		}
	}
	d.mustHave(t, "eth.dst", endnode.Group.String())
	d.mustHave(t, "frame.protocols", "eth:ethertype:trill:eth:ethertype:vlan:ethertype:ipv6:icmpv6")

	// One of the guest's broadcasts goes out again, from a source that nobody announced.
	const innerSrc = ether.HeaderLen + 6 + 6
	frames, stranger := wire.all(), ether.MAC{2, 0xba, 0xd0, 0, 0, 1}
	forged := slices.Clone(frames[slices.IndexFunc(frames, func(f []byte) bool {
		return ether.Frame(f).Type() == ether.TypeTRILL && ether.Frame(f).Dst().IsGroup() && ether.MAC(f[innerSrc:]) == a.MAC
	})])
	copy(forged[innerSrc:], stranger[:])
	heard := sniff(t, plain.Namespace, plain.Dev)
	_, err := wire.socket.Write(forged)
	must.Succeed(t, err)
	must.Eventually(t, "the forgery to be counted", func() bool { return edge.Counter("drop_endnode_source") > 0 })
	a.reach(plain)
	if n, refused := heard.count(stranger[:]), edge.Counter("drop_endnode_source"); n != 0 || refused != 1 {
		t.Errorf("the forgery arrived %d times, and %d frames were refused", n, refused)
	}
}

func TestEndnodesAndAPlainHostShareALink(t *testing.T) {
	t.Parallel()
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	lan, edge := newLAN(t), c.Switches[0]
	lan.plug(edge.NS, "edge")
	edge.CLI("port", "add", "iface:edge,smart=on")
	hosts := []host{lan.host(1), newHost(t, c.Switches[1], "vm", 2)}
	// The plain host's stack ignores TRILL frames, but a sniffer there would count them.
	dropOnEgress(t, lan.Namespace, "to-"+hosts[0].Dev, "ether type 0x22f3")
	for i, name := range []string{"e1", "e2"} {
		ns := nstest.New(t)
		lan.plug(ns, name)
		hosts = append(hosts, newHost(t, startEndnode(t, ns, name, "iface:"+name), "vm", 3+i))
	}
	mustBroadcastOnce(t, hosts...)
	for i, a := range hosts {
		for _, b := range hosts[i+1:] {
			a.reach(b)
		}
	}
	hosts[2].copyBothWays(hosts[0])
}

func TestAMultihomedEndnodeFailsOver(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		for _, silent := range []bool{false, true} {
			t.Run(fmt.Sprint("silent=", silent), func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Ring(3)}.Build(t).Start()
				ns, edges := nstest.New(t), map[string]*bintest.Switch{"up0": c.Switches[0], "up1": c.Switches[1]}
				node := startEndnode(t, ns, "e1", veth(ns, edges["up0"], "up0"), veth(ns, edges["up1"], "up1"))
				a, b := newHost(t, node, "vm", 1), newHost(t, c.Switches[2], "vm", 2)
				mustBroadcastOnce(t, a, b)
				a.reach(b)
				near, far := a.Connect(b.Guest, b.ip4)

				primary := waitEdges(t, node, 2)
				if silent {
					for _, end := range []*nstest.Namespace{ns, edges[primary].NS} {
						dropOnEgress(t, end, primary, "")
					}
				} else {
					edges[primary].NS.Down(primary)
				}
				if next := waitEdges(t, node, 1); next == primary {
					t.Fatalf("%s is still the primary", next)
				}
				must.Succeed(t, checkedCopy(far, near, 1<<20))
				b.reach(a)
				mustBroadcastOnce(t, a, b)
				if expired := node.Counter("smart_neighbors_expired"); (expired > 0) != silent {
					t.Errorf("%d holding times ran out", expired)
				}
			})
		}
	})
}

func TestEndnodeExample(t *testing.T) {
	t.Parallel()
	runExample(t, "endnode", "edge", "node", string(endnode.StatePrimary))
}

func TestEndnodesWithDifferentPrimariesShareALink(t *testing.T) {
	t.Parallel()
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	lan := newLAN(t)
	var nodes []*bintest.Switch
	for i, edge := range c.Switches { // Each endnode hears only its own edge at first.
		name, ns := fmt.Sprint("e", i), nstest.New(t)
		lan.plug(edge.NS, "edge"+name)
		lan.plug(ns, name)
		if i == 1 {
			dropOnEgress(t, lan.Namespace, "to-"+name, "ether saddr "+c.Switches[0].Port("edgee0").MAC.String())
		}
		edge.CLI("port", "add", "iface:edge"+name+",smart=only")
		nodes = append(nodes, startEndnode(t, ns, name, "iface:"+name))
	}
	lan.Run("nft", "delete table netdev cut")
	var hosts []host
	primaries := map[ether.Nickname]bool{}
	for i, node := range nodes {
		waitEdges(t, node, 2)
		for _, e := range bintest.Ask(node, node.Client.Endnodes) {
			if e.State == endnode.StatePrimary {
				primaries[e.Nickname] = true
			}
		}
		hosts = append(hosts, newHost(t, node, "vm", 1+i))
	}
	if len(primaries) != 2 {
		t.Fatalf("the primaries are %v", primaries)
	}

	// The edges come to know both addresses, and the endnodes neither of the other's.
	far := newHost(t, c.Switches[0], "vm", 3)
	for _, h := range hosts {
		h.reach(far)
		for _, edge := range c.Switches {
			waitBinding(t, edge, h.ip4, h.MAC)
		}
	}
	for i, h := range hosts {
		other := hosts[1-i]
		for _, ip := range other.addresses() {
			if answers := h.resolve(ip); !slices.Equal(answers, []ether.MAC{other.MAC}) {
				t.Errorf("one query for %s got the answers %v", ip, answers)
			}
		}
	}
	mustBroadcastOnce(t, hosts[0], hosts[1], far)
}
