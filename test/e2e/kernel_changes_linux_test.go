package e2e

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// stationAt returns a switch's entry for an address.
func stationAt(sw *bintest.Switch, mac ether.MAC) (vswitch.Station, bool) {
	for _, s := range bintest.Ask(sw, sw.Client.MACs) {
		if s.MAC == mac {
			return s, true
		}
	}
	return vswitch.Station{}, false
}

func TestAStationThatOnlyTheKernelHearsIsKept(t *testing.T) {
	kernelTest(t)
	settings := must.TempFile(t, "rbridge.toml", "bfd-interval = '2s'\nageing = '10s'")
	c := bintest.Plan{Cables: bintest.Line(2), Flags: []string{"--config", settings}, Impatient: true}.Build(t).Start()
	near, far := c.Switches[0], c.Switches[1]
	a, b, quiet := newStation(t, near, onVeth, 1, ""), newStation(t, far, onVeth, 2, ""), newStation(t, near, onVeth, 3, "")
	a.meet(b)
	talk := func() {
		b.mustHear(a.send(b.mac, asUDP))
		a.mustHear(b.send(a.mac, asUDP))
	}
	// Asking for the table might be what keeps it, so nobody does at first.
	quiet.meet(a)
	before := near.Port(a.port)
	for end := time.Now().Add(13 * time.Second); time.Now().Before(end); time.Sleep(moment) {
		talk()
	}
	must.Eventually(t, "the quiet station to be forgotten", func() bool {
		talk()
		_, known := stationAt(near, quiet.mac)
		return !known
	})
	if after := near.Port(a.port); after.RxFrames-before.RxFrames != after.KernelRxFrames-before.KernelRxFrames {
		t.Errorf("the switch itself has heard the station: %s, then %s", asJSON(before), asJSON(after))
	}

	for _, sw := range c.Switches {
		start := time.Now()
		talk()
		var trace vswitch.Trace
		must.Succeed(t, json.Unmarshal([]byte(sw.CLI("trace", "--json", a.mac.String(), b.mac.String())), &trace))
		listed, _ := stationAt(sw, a.mac)
		for _, entry := range []*vswitch.Station{&listed, trace.Source.Entry, trace.Destination.Entry} {
			if entry == nil || entry.Source != "learned" && entry.Source != "esadi" || entry.Age > int(time.Since(start).Seconds())+2 {
				t.Errorf("of a station that has just sent, %s has %s", sw.Name, asJSON(entry))
			}
		}
	}
}

func TestDataInTheKernelKeepsAnAdjacency(t *testing.T) {
	kernelTest(t)
	settings := must.TempFile(t, "rbridge.toml", "bfd-interval = '500ms'")
	c := bintest.Plan{Cables: bintest.Line(2), Flags: []string{"--config", settings}, Impatient: true, Bridged: true}.Build(t).Start()
	a, b := ends(t, c)
	there, back := a.flowTo(b, b.ip4), b.flowTo(a, a.ip4)
	there.waitInKernel(c.Switches...)
	back.waitInKernel(c.Switches...)
	waitBFD(t, c.Switches...)
	time.Sleep(2 * time.Second) // For the sessions to reach their pace.
	lost := func() uint64 {
		return c.Switches[0].Counter("isis_adjacencies_down") + c.Switches[1].Counter("isis_adjacencies_down")
	}

	c.Underlays[0].Drop("udp checksum != 0") // All that the switches send themselves.
	for end := time.Now().Add(4 * time.Second); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		there.mustCarry(1)
		back.mustCarry(1)
	}
	if n := lost(); n != 0 {
		t.Errorf("%d adjacencies were lost", n)
	}
	must.Eventually(t, "silence to end the adjacency", func() bool { return lost() > 0 })
}

// Once a frame from the new place has arrived, none may go to the old.
func TestTheKernelFollowsAMove(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	near, far := c.Switches[0], c.Switches[1]
	a, old := newStation(t, near, onVeth, 1, ""), newStation(t, near, onVeth, 2, "")
	a.meet(old)
	for i, sw := range []*bintest.Switch{near, far, far, near} {
		moved := newStation(t, sw, onVeth, byte(3+i), "")
		moved.mac = old.mac
		a.mustHear(moved.send(ether.Broadcast, asUDP))
		mark := a.send(moved.mac, asUDP)
		moved.mustHear(mark)
		old.mustNotHear(mark)
		a.meet(moved)
		old = moved
	}
}

func TestTheKernelFollowsARouteChange(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Ring(3)}.Build(t).Start()
	rb0, rb1, direct := c.Switches[0], c.Switches[1], c.Underlays[0]
	a, b := guestsOnFirstCable(t, c)
	f := a.flowTo(b, b.ip4)
	f.waitInKernel(rb0, rb1)

	rb1.CLI("port", "del", "to-rb0") // The tunnel of rb0 stays as it is.
	waitDetour(t, c)
	left := sniff(t, direct.A.NS, direct.A.Dev)
	f.waitInKernel(c.Switches...)
	left.mustNotHear(f.name())

	rb1.Add(direct.A.Spec() + ",name=to-rb0")
	waitNextHops(t, rb0, rb1, "to-rb1")
	left = sniff(t, c.Underlays[2].B.NS, c.Underlays[2].B.Dev)
	f.waitInKernel(rb0, rb1)
	left.mustNotHear(f.name())
}

func TestTheKernelFollowsTheHostsRoute(t *testing.T) {
	kernelTest(t)
	here, there := nstest.New(t), nstest.New(t)
	first, second := bintest.Connect(t, here, there, 1600), bintest.Connect(t, here, there, 1600)
	here.Up("lo", "192.0.2.1/32")
	there.Up("lo", "192.0.2.2/32")
	route := func(u *bintest.Underlay) {
		here.Route("192.0.2.2/32", u.B.IP4)
		there.Route("192.0.2.1/32", u.A.IP4)
	}
	route(first)
	left := bintest.Start(t, here, "left", "vxlan:192.0.2.2,local=192.0.2.1:4789")
	right := bintest.Start(t, there, "right", "vxlan:192.0.2.1,local=192.0.2.2:4789")
	a, b := newHost(t, left, "vm", 1), newHost(t, right, "vm", 2)
	f := a.flowTo(b, b.ip4)
	f.waitInKernel(left, right)

	route(second)
	f.waitInKernel(left, right)
	old := sniff(t, here, first.A.Dev)
	f.waitInKernel(left, right)
	old.mustNotHear(f.name())
}

func TestTheKernelLeavesABlockedPort(t *testing.T) {
	kernelTest(t)
	sw := bintest.Start(t, nstest.New(t), "rb")
	a, guest := newStation(t, sw, onVeth, 1, ""), silentNamespace(t)
	need.Tools(t, "ip")
	var legs []station
	for i := range byte(2) {
		leg := station{mac: stationMAC(2 + i), sw: sw, port: fmt.Sprint("leg", i)}
		sw.Add("veth:" + leg.port + ",netns=" + guest.Path())
		leg.sniffer = sniff(t, guest, leg.port)
		leg.meet(a)
		legs = append(legs, leg)
	}
	guest.Run("ip", "link", "add", "br0", "up", "type", "bridge", "mcast_snooping", "0")
	for _, leg := range legs {
		guest.Run("ip", "link", "set", leg.port, "master", "br0")
	}
	var blocked station
	must.Eventually(t, "a port to stop forwarding", func() bool {
		a.send(ether.Broadcast, asNotIP)
		time.Sleep(moment)
		for _, blocked = range legs {
			if sw.Port(blocked.port).State != vswitch.PortUp {
				return true
			}
		}
		return false
	})

	before := sw.Port(blocked.port)
	a.send(blocked.mac, asUDP)
	a.mustNotHear(blocked.send(a.mac, asUDP))
	if after := sw.Port(blocked.port); after.KernelRxFrames != before.KernelRxFrames || after.KernelTxFrames != before.KernelTxFrames {
		t.Errorf("the kernel still forwards for the port: %s, then %s", asJSON(before), asJSON(after))
	}
	guest.Delete("br0")
	blocked.meet(a)
}

func TestTheKernelForgetsADeletedPort(t *testing.T) {
	kernelTest(t)
	sw := bintest.Start(t, nstest.New(t), "rb")
	a, gone := newStation(t, sw, onVeth, 1, ""), newStation(t, sw, onIface, 2, "")
	a.meet(gone)

	sw.CLI("port", "del", gone.port)
	there, back := a.send(gone.mac, asUDP), gone.send(a.mac, asUDP)
	gone.mustNotHear(there)
	a.mustNotHear(back)
	must.Eventually(t, "the program to leave the device", func() bool { return programsOn(sw.NS, gone.port) == 0 })

	// The next port has the number that the deleted one had.
	heir := newStation(t, sw, onVeth, 3, ",vlan=2")
	heir.mac = gone.mac
	a.mustNotHear(heir.send(a.mac, asUDP), heir.send(a.mac, asUDP))
	heir.mustNotHear(a.send(heir.mac, asUDP))
}

// On a plain tunnel the switch sends nothing itself, by which it might notice.
func TestTheKernelFollowsAPathMTUThatShrinks(t *testing.T) {
	kernelTest(t)
	for name, keys := range map[string]string{"TRILL": "", "plain": ",trill=off"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachIPVersion(t, func(t *testing.T, ipv6 bool) { shrinkPathMTU(t, ipv6, keys) })
		})
	}
}

func shrinkPathMTU(t *testing.T, ipv6 bool, keys string) {
	r := newRouter(t)
	wide, narrow := r.attach(1600), r.attach(1600)
	likeNetworkCards(t, wide, narrow)
	left := bintest.Start(t, wide.A.NS, "left", "vxlan:"+narrow.A.IP(ipv6)+keys)
	right := bintest.Start(t, narrow.A.NS, "right", "vxlan:"+wide.A.IP(ipv6)+keys)
	a, b := newHost(t, left, "vm", 1), newHost(t, right, "vm", 2)
	full := a.flowTo(b, b.ip4)
	full.size = 1472
	full.waitInKernel(left, right)

	r.SetMTU(narrow.B.Dev, 1400)
	narrow.A.NS.SetMTU(narrow.A.Dev, 1400)
	full.await()
	full.mustCarry(20)
	a.copyInStep(b)
	a.talkInKernel(b, left, right)
}
