package main

import (
	"slices"
	"strings"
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
func (s scenario) once() bool {
	return s.name == "flaps" || s.name == "idle-cpu" || strings.HasPrefix(s.name, "conns-")
}

func (s scenario) measures(su subject) bool {
	return slices.ContainsFunc(s.subjects, func(name string) bool { return name == su.name || slices.Contains(su.like, name) })
}

func (s scenario) run(t testing.TB, su subject, o options) sample {
	n := newNetwork(t, s.shape, o)
	su.build(n)
	n.waitReady()
	result := sample{value: s.measure(n), cpu: n.cpu}
	if n.build.veths && !n.nat { // A gateway is in userspace.
		if n.slowLoad || n.cpu.span == 0 {
			n.inKernel = n.probeKernelShare()
		}
		result.strayed = 1 - n.inKernel
	}
	n.stopSwitches()
	return result
}

var (
	everyone      = []string{rbridge, userspace, kernel, ovs, vde}
	tunnellers    = []string{rbridge, userspace, kernel, ovs}
	bothAndKernel = []string{rbridge, userspace, kernel}
	both          = []string{rbridge, userspace}
	tapsAndKernel = []string{userspace, kernel}
	tapsAlone     = []string{userspace}
	gateways      = []string{rbridge, userspace, pasta, slirp}

	oneSwitch   = shape{}
	tunnel      = shape{cables: bintest.Line(2)}
	wire        = shape{cables: bintest.Line(2), wire: true}
	restartable = shape{cables: bintest.Line(2), lasting: true}
	audience    = shape{cables: bintest.Line(2), seats: floodSeats(8), slowLoad: true}
	behindNAT   = shape{nat: true}
	// By default a lone asker is a poller.
	suppressing = shape{ipv6: true, suppress: true, slowLoad: true, config: "[proxy]\nknown = \"reply\"\n"}
)

// andOVSVeth is for where the internal ports of Open vSwitch aren't clearly its best.
func andOVSVeth(subjects []string) []string { return append(slices.Clip(subjects), ovsVeth) }

var scenarios = []scenario{
	{"tcp", "one switch, TCP", "Gb/s", everyone, oneSwitch, tcpGigabits},
	{"small", "one switch, 64-byte frames", "k/s", everyone, oneSwitch, smallKiloframes},
	{"ping", "one switch, round trip", "µs", andOVSVeth(everyone), oneSwitch, pingMicroseconds},
	{"tcp-tunnel", "tunnel, TCP", "Gb/s", andOVSVeth(tunnellers), tunnel, tcpGigabits},
	{"small-tunnel", "tunnel, 64-byte frames", "k/s", andOVSVeth(tunnellers), tunnel, smallKiloframes},
	{"ping-tunnel", "tunnel, round trip", "µs", andOVSVeth(tunnellers), tunnel, pingMicroseconds},
	{"tcp-wire", "wire-like underlay, TCP", "Gb/s", tunnellers, wire, tcpGigabits},
	{"small-wire", "wire-like underlay, 64-byte frames", "k/s", tunnellers, wire, smallKiloframes},
	{"ping-wire", "wire-like underlay, round trip", "µs", andOVSVeth(tunnellers), wire, pingMicroseconds},
	{"tcp-1500", "1500-byte underlay, TCP", "Gb/s", both, shape{cables: bintest.Line(2), mtu: 1500, slowLoad: true}, tcpGigabits},
	{"tcp-transit", "three switches, TCP", "Gb/s", both, shape{cables: bintest.Line(3)}, tcpGigabits},
	{"tcp-endnode", "an endnode and two switches, TCP", "Gb/s", tapsAlone, shape{cables: bintest.Line(3), endnode: true}, tcpGigabits},

	{"ports-2", "2 busy ports, total", "Gb/s", tapsAlone, oneSwitch, totalGigabits},
	{"ports-32", "32 busy ports, total", "Gb/s", tapsAlone, shape{guests: 32}, totalGigabits},
	{"macs-100", "100 MACs, CPU a frame", "ns", both, shape{config: manyMACs}, frameCost(100)},
	{"macs-100k", "100,000 MACs, CPU a frame", "ns", both, shape{config: manyMACs}, frameCost(100_000)},
	{"idle-cpu", "idle, 100 ports", "% of a core", both, shape{guests: 100, slowLoad: true}, idleCPU},
	{"idle-memory", "idle, a guest and a tunnel, with eBPF maps", "MB", both, tunnel, idleMemory},

	{"arp-rate", "ARP answers", "k/s", bothAndKernel, suppressing, resolve(arpQuery, kiloanswers)},
	{"nd-rate", "ND answers", "k/s", tapsAndKernel, suppressing, resolve(ndQuery, kiloanswers)},
	{"arp-time", "ARP, time to resolve", "µs", bothAndKernel, suppressing, resolve(arpQuery, resolveMicroseconds)},
	{"nd-time", "ND, time to resolve", "µs", tapsAndKernel, suppressing, resolve(ndQuery, resolveMicroseconds)},

	{"flood-loss", "pings lost beside a flood in another VLAN", "%", tapsAndKernel, audience, bystanderLoss},
	{"flood-ping", "their longest round trip", "ms", bothAndKernel, audience, bystanderMilliseconds},
	{"stream", "100 Mb/s of multicast to 8 guests, lost", "%", bothAndKernel, audience, streamLoss},
	{"stream-flood", "the same beside a flood in its VLAN", "%", tapsAndKernel, audience, streamLossInFlood},
	{"tcp-limited", "TCP from a port with `rate=1Gbit`", "Gb/s", tapsAlone, shape{guestKeys: ",rate=1Gbit"}, tcpGigabits},

	{"start", "two new switches forward after", "ms", both, restartable, startMilliseconds},
	{"heal", "silence after a silent cut", "ms", both, shape{cables: bintest.Ring(4)}, healMilliseconds},
	{"rejoin", "a killed switch forwards again after", "ms", both, restartable, rejoinMilliseconds},
	{"flaps", "saturated tunnel", "adjacencies lost", both, tunnel, flaps},

	{"nat-out", "gateway, TCP from the guest", "Gb/s", gateways, behindNAT, tcpGigabits},
	{"nat-in", "gateway, TCP to the guest", "Gb/s", gateways, behindNAT, reverseGigabits},
	{"nat-ping", "gateway, round trip", "µs", gateways, behindNAT, pingMicroseconds},
	{"nat-connect", "gateway, new connections in turn", "k/s", gateways, behindNAT, kiloconnections},
	{"conns-none", "a gateway without connections", "MB", tapsAlone, behindNAT, idleMemory},
	{"conns-idle", "with 10,000, idle", "MB", tapsAlone, behindNAT, openMemory},
	{"conns-closed", "after those are closed", "MB", tapsAlone, behindNAT, closedMemory},
	{"conns-stalled", "with 10,000, stalled both ways", "MB", tapsAlone, behindNAT, stalledMemory},
	{"conns-reset", "after those are reset", "MB", tapsAlone, behindNAT, resetMemory},
}
