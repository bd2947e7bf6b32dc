package main

import (
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

// scenario gives one figure for each of its subjects.
type scenario struct {
	name, title, unit string
	subjects          []string
	shape             shape
	measure           func(*network) float64
}

// once reports whether the scenario is too long to repeat.
func (s scenario) once() bool { return s.name == "flaps" }

func (s scenario) measures(su subject) bool {
	return su.name == other || slices.Contains(s.subjects, su.name)
}

func (s scenario) run(t testing.TB, su subject, o options) sample {
	n := newNetwork(t, s.shape, o)
	su.build(n)
	n.waitReady()
	value := s.measure(n)
	n.stopSwitches()
	return sample{value, n.cpu}
}

var (
	everyone   = []string{rbridge, kernel, ovs, vde}
	tunnellers = []string{rbridge, kernel, ovs}
	withKernel = []string{rbridge, kernel}
	alone      = []string{rbridge}

	oneSwitch   = shape{}
	tunnel      = shape{cables: bintest.Line(2)}
	suppressing = shape{ipv6: true, suppress: true, config: "[proxy]\nknown = \"reply\"\n"} // By default a lone asker is a poller.
	restartable = shape{cables: bintest.Line(2), ownsTAPs: true}
	audience    = shape{cables: bintest.Line(2), seats: floodSeats(8)}
)

var scenarios = []scenario{
	{"tcp", "one switch, TCP", "Gb/s", everyone, oneSwitch, tcpGigabits},
	{"small", "one switch, 64-byte frames", "k/s", everyone, oneSwitch, smallKiloframes},
	{"ping", "one switch, round trip", "µs", everyone, oneSwitch, pingMicroseconds},
	{"tcp-tunnel", "tunnel, TCP", "Gb/s", tunnellers, tunnel, tcpGigabits},
	{"small-tunnel", "tunnel, 64-byte frames", "k/s", tunnellers, tunnel, smallKiloframes},
	{"ping-tunnel", "tunnel, round trip", "µs", tunnellers, tunnel, pingMicroseconds},
	{"tcp-1500", "1500-byte underlay, TCP", "Gb/s", alone, shape{cables: bintest.Line(2), mtu: 1500}, tcpGigabits},
	{"tcp-transit", "three switches, TCP", "Gb/s", alone, shape{cables: bintest.Line(3)}, tcpGigabits},
	{"tcp-endnode", "an endnode and two switches, TCP", "Gb/s", alone, shape{cables: bintest.Line(3), endnode: true}, tcpGigabits},

	{"ports-2", "2 busy ports, total", "Gb/s", alone, oneSwitch, totalGigabits},
	{"ports-32", "32 busy ports, total", "Gb/s", alone, shape{guests: 32}, totalGigabits},
	{"macs-100", "100 MACs, CPU a frame", "ns", alone, shape{config: manyMACs}, frameCost(100)},
	{"macs-100k", "100,000 MACs, CPU a frame", "ns", alone, shape{config: manyMACs}, frameCost(100_000)},
	{"idle-cpu", "idle, 100 ports", "% of a core", alone, shape{guests: 100}, idleCPU},
	{"idle-memory", "idle, a TAP and a tunnel, resident", "MB", alone, tunnel, idleMemory},

	{"arp-rate", "ARP answers", "k/s", withKernel, suppressing, resolve(arpQuery, kiloanswers)},
	{"nd-rate", "ND answers", "k/s", withKernel, suppressing, resolve(ndQuery, kiloanswers)},
	{"arp-time", "ARP, time to resolve", "µs", withKernel, suppressing, resolve(arpQuery, resolveMicroseconds)},
	{"nd-time", "ND, time to resolve", "µs", withKernel, suppressing, resolve(ndQuery, resolveMicroseconds)},

	{"flood-loss", "pings lost beside a flood in another VLAN", "%", withKernel, audience, bystanderLoss},
	{"flood-ping", "their longest round trip", "ms", withKernel, audience, bystanderMilliseconds},
	{"stream", "100 Mb/s of multicast to 8 guests, lost", "%", withKernel, audience, streamLoss},
	{"stream-flood", "the same beside a flood in its VLAN", "%", withKernel, audience, streamLossInFlood},
	{"tcp-limited", "TCP from a port with `rate=1Gbit`", "Gb/s", alone, shape{guestKeys: ",rate=1Gbit"}, tcpGigabits},

	{"start", "two new switches forward after", "ms", alone, restartable, startMilliseconds},
	{"heal", "silence after a silent cut", "ms", alone, shape{cables: bintest.Ring(4)}, healMilliseconds},
	{"rejoin", "a killed switch forwards again after", "ms", alone, restartable, rejoinMilliseconds},
	{"flaps", "saturated tunnel", "adjacencies lost", alone, tunnel, flaps},
}
