package vxlan

import (
	"fmt"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

// dropOutput replaces the firewall's rule with one that drops what matches.
func dropOutput(n *nstest.Namespace, match string) {
	n.Run("nft", `flush ruleset; table inet t { chain out { type filter hook output priority 0; `+match+` drop; }; }`)
}

// mustBeFirewalled checks what the kernel path has been told by now.
func (w *watched) mustBeFirewalled(want bool, when string) {
	w.t.Helper()
	r := w.last()
	if r.Obstacle == unsurveyed { // Late news of the new underlay.
		r = w.await("a survey", func(r ports.Route) bool { return r.Obstacle != unsurveyed })
	}
	if (r.Obstacle == firewalled) != want {
		w.t.Fatalf("%s, the obstacle is %q", when, r.Obstacle)
	}
}

func TestFirewallThatDropsControlFramesIsAnObstacle(t *testing.T) {
	t.Parallel()
	need.Tools(t, "nft")
	for _, host := range []string{"10.1.0.2", "fd01::2"} {
		a, _ := underlay(t, 1500)
		w := openWatched(t, a, withoutRounds(), Config{Host: host})
		w.awaitClear()
		probe := hello(1)
		probe.Lane = 1

		dropOutput(a, "udp sport != 4789")
		w.Write([]ports.Frame{hello(1), probe, trillData(1, 7)})
		w.mustBeFirewalled(false, "with only lanes dropped")

		dropOutput(a, "udp sport 4789")
		w.Write([]ports.Frame{hello(1)})
		w.mustBeFirewalled(true, "after a dropped hello")
		w.Write([]ports.Frame{probe, trillData(1, 7)})
		w.mustBeFirewalled(true, "after sends on lanes")

		a.Run("nft", "flush ruleset")
		w.Write([]ports.Frame{hello(1)})
		w.mustBeFirewalled(false, "after a hello has left")
	}
}

func TestFirewallHoldsAPlainTunnelUntilARoundOfSendsHasWorked(t *testing.T) {
	t.Parallel()
	need.Tools(t, "nft")
	a, _ := underlay(t, 1500)
	w := openWatched(t, a, withoutRounds(), Config{Host: "10.1.0.2"})
	w.awaitClear()
	shut, open := porttest.Plain(50), porttest.Plain(50)
	shut.Flow, open.Flow = 1, 2
	dropOutput(a, fmt.Sprint("udp sport ", w.lanePorts[w.laneFor(&shut)]))

	for i, round := range []struct {
		sent        []ports.Frame
		during, end bool
	}{
		{[]ports.Frame{open}, false, false},
		{[]ports.Frame{shut, open}, true, true},
		{[]ports.Frame{open, shut}, true, true},
		{nil, true, true},
		{[]ports.Frame{open}, true, false},
	} {
		w.Write(round.sent)
		w.mustBeFirewalled(round.during, fmt.Sprint("in round ", i))
		w.endFirewallRound()
		w.mustBeFirewalled(round.end, fmt.Sprint("after round ", i))
	}
}

func TestPlainTunnelReturnsToTheKernelPathByItself(t *testing.T) {
	t.Parallel()
	need.Tools(t, "nft")
	a, _ := underlay(t, 1500)
	w := openWatched(t, a, &Sockets{env: environment{round: surveyGap}}, Config{Host: "10.1.0.2"})
	dropOutput(a, "udp dport 4789")
	w.Write([]ports.Frame{porttest.Plain(50)})
	w.awaitObstacle("firewall")
	a.Run("nft", "flush ruleset")
	w.await("no obstacle", func(r ports.Route) bool {
		w.Write([]ports.Frame{porttest.Plain(50)})
		return r.Obstacle == ""
	})
}
