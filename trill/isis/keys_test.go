package isis

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func TestOnlySharedKeysMakeAnAdjacency(t *testing.T) {
	for name, test := range map[string]struct {
		keys  []Key
		joins bool
	}{
		"the same":       {[]Key{oldKey}, true},
		"a second":       {[]Key{oldKey, newKey}, true},
		"none":           {nil, false},
		"another ID":     {[]Key{newKey}, false},
		"another secret": {[]Key{NewKey(1, []byte("a wrong secret"))}, false},
	} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			a := net.add(Config{Keys: []Key{oldKey}})
			w := join(tunnelPort, a, net.add(Config{Keys: test.keys}))
			net.settle()
			want(t, "joined", net.connected(), test.joins)
			want(t, "data accepted", len(a.published.Links[1].Neighbors) > 0, test.joins)
			want(t, "refusal shown", w.plugs[0].heard().Cause == CauseAuthentication, !test.joins)
			want(t, "drops counted", a.counted(dropAuthentication) > 0, !test.joins)
			want(t, "secret logged", strings.Contains(a.logged.String(), "old secret"), false)
		})
	}
}

func TestKeysRollOverWithoutAFlap(t *testing.T) {
	net := newNetwork(t)
	nodes := net.ring(4, Config{Keys: []Key{oldKey}})
	join(lanPort, nodes[:3]...)
	net.settle()
	for _, keys := range [][]Key{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		for _, n := range nodes {
			n.setKeys(keys...)
			net.always(time.Second, "the routes stay", net.connected)
		}
	}
	want(t, "flaps and drops", net.counted(adjacenciesDown, dropAuthentication, dropBFDAuthentication), 0)
	join(tunnelPort, nodes[0], net.add(Config{Keys: []Key{newKey}}))
	net.within(2*time.Second, "a switch with only the new key joins", net.connected)
}

func TestReplayedPacketsEndNoAuthenticatedAdjacency(t *testing.T) {
	for name, kind := range map[string]PortConfig{"tunnel": tunnelPort, "LAN": lanPort} {
		t.Run(name, func(t *testing.T) {
			net := newNetwork(t)
			cfg := Config{Keys: []Key{oldKey}}
			a, b := net.add(cfg), net.add(cfg)
			var tape []Frame
			net.observe = func(from *plug, f Frame) {
				if from.node == b {
					tape = append(tape, f)
				}
			}
			w := join(kind, a, b)
			net.settle()
			b.shutDown()
			net.observe = nil
			b.start()
			net.settle()

			flaps := net.counted(adjacenciesDown)
			for _, f := range tape {
				w.plugs[0].receive(w.plugs[1], f)
				net.always(10*time.Millisecond, "the routes stay", net.connected)
			}
			want(t, "flaps", net.counted(adjacenciesDown), flaps)
			if a.counted(dropReplay) == 0 || a.counted(dropBFDReplay) == 0 {
				t.Errorf("replays weren't counted: %v", a.Counters())
			}

			// Nor does a recording stand in for a switch that has gone.
			b.kill()
			net.settle()
			ups := a.counted(adjacenciesUp)
			for _, f := range tape {
				w.plugs[0].receive(w.plugs[1], f)
				net.run(time.Millisecond)
			}
			want(t, "adjacencies made by a recording", a.counted(adjacenciesUp), ups)
		})
	}
}

func TestASignedLSPCannotBeTurnedIntoAPurge(t *testing.T) {
	net := newNetwork(t)
	var last pdu.PDU
	net.observe = func(from *plug, f Frame) {
		if from.node == net.nodes[1] && isType(f, pdu.TypeLSP) {
			last = slices.Clone(f.Payload)
		}
	}
	w := net.line(2, Config{Keys: []Key{oldKey}})[0].plugs[0].wire
	net.settle()
	last.SetLifetime(0)
	w.plugs[0].inject(w.plugs[1], last)
	net.mustBeConnected()
	want(t, "drops", net.counted(dropAuthentication), 1)
}
