package judge

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch"
)

// namespaces is a world of Linux guests. Its hubs are bridges that learn nothing.
type namespaces struct {
	t      testing.TB
	record *record
	hubs   *nstest.Namespace
	guests []*linuxGuest
	// onLinkChange lets a switch see that change.
	onLinkChange func(port)
}

// playOnLinux plays a scenario on Linux bridges and on the binary, side by side. It
// adds the frames of the kernel path to a sum, since a scenario may be all queries.
func playOnLinux(t testing.TB, sc scenario, inKernel *atomic.Uint64) (bridge, subject *record) {
	bintest.WaiveProof(t)
	worlds := []*namespaces{newNamespaces(t, sc, "the Linux bridge"), newNamespaces(t, sc, "rbridge")}
	worlds[0].buildBridges()
	switches := worlds[1].buildCampus()
	time.Sleep(500 * ms) // For the guests' first MLD reports, which must not come to a switch.
	for _, w := range worlds {
		w.plugIn()
	}

	start, lost := time.Now(), time.Duration(0)
	for _, c := range sc.cues() {
		time.Sleep(c.at + lost - time.Since(start))
		for _, w := range worlds {
			w.record.done[c.step] = append(w.record.done[c.step], time.Since(start))
			sc.perform(w, c)
		}
		// After a stall the steps keep their distances.
		lost = max(lost, time.Since(start)-c.at-25*ms)
	}
	time.Sleep(epilogue)
	for _, w := range worlds {
		for _, g := range w.guests {
			w.record.seen = append(w.record.seen, g.sightings(start)...)
		}
		slices.SortStableFunc(w.record.seen, func(a, b sighting) int { return cmp.Compare(a.at, b.at) })
	}
	for _, sw := range switches {
		inKernel.Add(sw.Counter(bintest.KernelForwarded))
	}
	return worlds[0].record, worlds[1].record
}

// silent makes a namespace whose own stack sends nothing on new devices.
func silent(t testing.TB) *nstest.Namespace {
	ns := nstest.New(t)
	ns.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	return ns
}

func addBridge(ns *nstest.Namespace, name string) {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = name
	ns.Add(bridge)
	ns.Up(name)
}

func (w *namespaces) enslave(ns *nstest.Namespace, dev, bridge string) {
	must.Succeed(w.t, ns.Netlink.LinkSetMaster(ns.Link(dev), ns.Link(bridge)))
}

func hubOf(p port) string { return "hub-" + p.String() }

// joinHub never lets the hub learn, so a frame comes to all on it.
func (w *namespaces) joinHub(dev string, p port) {
	w.enslave(w.hubs, dev, hubOf(p))
	must.Succeed(w.t, w.hubs.Netlink.LinkSetLearning(w.hubs.Link(dev), false))
}

func newNamespaces(t testing.TB, sc scenario, name string) *namespaces {
	w := &namespaces{t: t, record: newRecord(sc, name), hubs: silent(t)}
	for _, p := range sc.ports() {
		addBridge(w.hubs, hubOf(p))
	}
	for _, s := range sc.stations() {
		w.guests = append(w.guests, newLinuxGuest(t, s, w.hubs))
	}
	for _, s := range sc.relays {
		w.guests[s].set(relayingGuest...)
	}
	return w
}

// buildBridges makes what [bridges] is a model of. The hosts share one subnet:
// when a MAC moves to another peer, Linux's VXLAN keeps its route to the former.
func (w *namespaces) buildBridges() {
	var hosts []*nstest.Namespace
	addBridge(w.hubs, "underlay")
	underlayIP := func(host int) string { return fmt.Sprint("198.18.0.", host+1) }
	for host := range w.record.switches {
		ns, cable := silent(w.t), fmt.Sprint("under", host)
		ns.Veth(cable, w.hubs, cable, 1500)
		ns.Up(cable, underlayIP(host)+"/24")
		w.enslave(w.hubs, cable, "underlay")
		addBridge(ns, "br0")
		tunnel := &netlink.Vxlan{LinkAttrs: netlink.NewLinkAttrs(), VxlanId: 1, Port: 4789, Learning: true}
		tunnel.Name = "vx0"
		ns.Add(tunnel)
		w.enslave(ns, "vx0", "br0")
		ns.Up("vx0")
		for i, peer := range hosts {
			w.floodTo(ns, underlayIP(i))
			w.floodTo(peer, underlayIP(host))
		}
		hosts = append(hosts, ns)
	}
	for _, p := range w.record.ports() {
		hosts[p.sw-1].Veth(p.String(), w.hubs, p.String(), 1500)
		w.enslave(hosts[p.sw-1], p.String(), "br0")
		w.joinHub(p.String(), p)
	}
	w.onLinkChange = func(p port) { hosts[p.sw-1].Link(p.String()) } // As in [nstest.Namespace.Veth].
}

func (w *namespaces) floodTo(ns *nstest.Namespace, peer string) {
	must.Succeed(w.t, ns.Netlink.NeighAppend(&netlink.Neigh{
		LinkIndex: ns.Link("vx0").Attrs().Index, Family: unix.AF_BRIDGE, State: netlink.NUD_PERMANENT,
		Flags: netlink.NTF_SELF, HardwareAddr: make(net.HardwareAddr, 6), IP: net.ParseIP(peer),
	}))
}

func (w *namespaces) startSwitches() []*bintest.Switch {
	switch n := w.record.switches; {
	case w.record.ring:
		return bintest.Plan{Cables: bintest.Ring(n)}.Build(w.t).Start().Switches
	case !w.record.endnode:
		return bintest.Plan{Cables: bintest.Line(n)}.Build(w.t).Start().Switches
	}
	switches := bintest.Plan{Cables: bintest.Line(w.record.switches - 1)}.Build(w.t).Start().Switches
	edge, host := switches[len(switches)-1], nstest.New(w.t)
	u := bintest.Connect(w.t, host, edge.NS, 1600)
	edge.CLI("port", "add", u.A.Spec()+",smart=only")
	node := bintest.StartArgs(w.t, host, "endnode", "endnode", "--uplink", u.B.Spec())
	must.Eventually(w.t, "the edge to serve the endnode", func() bool {
		edges := bintest.Ask(node, node.Client.Endnodes)
		return len(edges) == 1 && edges[0].State == endnode.StatePrimary
	})
	return append(switches, node)
}

func (w *namespaces) buildCampus() []*bintest.Switch {
	switches := w.startSwitches()
	for _, p := range w.record.ports() {
		sw := switches[p.sw-1]
		sw.CLI("port", "add", bintest.GuestPort(w.t, p.String()))
		sw.NS.Move(p.String(), w.hubs)
		w.hubs.Up(p.String())
		w.joinHub(p.String(), p)
	}
	for _, p := range w.record.ports() {
		sw := switches[p.sw-1]
		sw.WaitPort(p.String(), vswitch.PortUp)
		must.Eventually(w.t, "the port to be on its path", func() bool {
			return (sw.Port(p.String()).FastPath == vswitch.FastPathAll) == bintest.UsesKernelPath(w.t)
		})
	}
	if w.record.endnode {
		switches = switches[:len(switches)-1]
	}
	bintest.Converge(w.t, switches...)
	w.onLinkChange = func(port) {}
	return switches
}

func (w *namespaces) plugIn() {
	for s, p := range w.record.places {
		w.move(station(s), p)
	}
}

func (w *namespaces) move(who station, to port) {
	cable := w.hubs.Link(who.String())
	must.Succeed(w.t, w.hubs.Netlink.LinkSetNoMaster(cable))
	if to != nowhere {
		w.joinHub(who.String(), to)
		must.Succeed(w.t, w.hubs.Netlink.LinkSetIsolated(cable, to == w.record.private))
	}
}

func (w *namespaces) setLink(p port, up bool) {
	if up {
		w.hubs.Up(p.String())
	} else {
		w.hubs.Down(p.String())
	}
	w.hubs.Link(p.String())
	w.onLinkChange(p)
}

// setRouter sets the flag, and leaves the guest without routing.
func (w *namespaces) setRouter(who station, on bool) {
	w.guests[who].set([2]string{"ipv6/conf/eth0/forwarding", map[bool]string{true: "1", false: "0"}[on]})
}

func (w *namespaces) setAddress(who station, ip netip.Addr, held bool) {
	w.guests[who].setAddress(ip, held)
}
func (w *namespaces) send(who station, f ether.Frame)   { w.guests[who].send(f) }
func (w *namespaces) forget(who station, ip netip.Addr) { w.guests[who].forget(ip) }
func (w *namespaces) ping(who station, request packet)  { w.guests[who].ping(request) }
