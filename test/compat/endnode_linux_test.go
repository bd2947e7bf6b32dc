package compat

import (
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/endnode"
)

// moveScene is an endnode with a watcher, and beyond its edge two switches, each
// with a guest for the address 10.0.0.3. Only the first has that station's MAC yet.
type moveScene struct {
	edge, node                        *bintest.Switch
	watcher, bystander, before, after *bintest.Guest
}

func (s moveScene) fixNeighbors(g *bintest.Guest) {
	for i, peer := range []*bintest.Guest{s.watcher, s.bystander, s.before} {
		g.Run("ip", "neighbor", "replace", fmt.Sprint("10.0.0.", i+1), "lladdr", peer.MAC.String(), "dev", g.Dev)
	}
}

// newMoveScene runs the given binaries as the endnode and as all the switches. The
// guests have fixed neighbors and no IPv6, so they send only what they are told to.
func newMoveScene(t *testing.T, nodeBinary, uplinkKeys, switchBinary string) moveScene {
	need.Tools(t, "ip", "ping")
	s := moveScene{edge: start(t, switchBinary, "edge", "run")}
	first, second := start(t, switchBinary, "first", "run"), start(t, switchBinary, "second", "run")
	join(t, s.edge, "", first)
	join(t, first, "", second)
	ns := nstest.New(t)
	u := bintest.Connect(t, ns, s.edge.NS, 1600)
	s.edge.CLI("port", "add", u.A.Spec()+",smart=only")
	s.node = bintest.StartBinary(t, nodeBinary, ns, "node", "endnode", "--uplink", u.B.Spec()+uplinkKeys)
	waitRow(t, s.node, s.node.Client.Endnodes, "primary", func(n endnode.Neighbor) string { return fmt.Sprint(n.State) })
	bintest.Converge(t, s.edge, first, second)

	s.watcher, s.before, s.after = s.node.Guest("vm", "10.0.0.1/24"), first.Guest("vm", "10.0.0.3/24"), second.Guest("vm", "10.0.0.3/24")
	s.bystander = first.Guest("other", "10.0.0.2/24")
	for _, g := range []*bintest.Guest{s.watcher, s.before, s.after, s.bystander} {
		g.Sysctl("net/ipv6/conf/"+g.Dev+"/disable_ipv6", "1")
		s.fixNeighbors(g)
	}
	s.watcher.Reach("10.0.0.2")
	s.watcher.Reach("10.0.0.3")
	return s
}

// move moves the station, whose old port stays up, and has it ping the bystander.
// It returns how soon the watcher reaches it, or false if not within the limit.
func (s moveScene) move(t *testing.T, limit time.Duration) (time.Duration, bool) {
	s.before.Run("ip", "address", "flush", "dev", "vm")
	s.after.Run("ip", "link", "set", "vm", "address", s.before.MAC.String())
	s.fixNeighbors(s.after) // A new address empties the table.
	began := time.Now()
	ping := s.after.Command("ping", "-n", "-c1", "-W1", "10.0.0.2")
	if err := ping.Start(); err != nil {
		t.Fatal(err)
	}
	err := s.watcher.Command("ping", "-n", "-c1", "-i0.01", fmt.Sprint("-w", limit.Seconds()), "10.0.0.3").Run()
	took := time.Since(began)
	_ = ping.Wait() // Its request is what counts.
	return took, err == nil
}

func TestEndnodesOfBothVersionsFollowAMove(t *testing.T) {
	t.Parallel()
	need.Root(t)
	released, today := releasedBinary(t), bintest.Binary(t)
	for name, node := range map[string]struct{ binary, keys string }{
		"released": {released, ""}, "today": {today, ""}, "today with ESADI": {today, ",esadi=on"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			took, followed := newMoveScene(t, node.binary, node.keys, today).move(t, 20*time.Second)
			if t.Log("it took", took); !followed {
				t.Error("the endnode still sends to the old switch")
			}
		})
	}
}

func TestAReleasedEdgeIgnoresARequestForESADI(t *testing.T) {
	t.Parallel()
	need.Root(t)
	s := newMoveScene(t, bintest.Binary(t), ",esadi=on", releasedBinary(t))
	for _, counter := range []string{"smart_drop_malformed", "smart_hellos_of_own_kind", "drop_trill_destination", "drop_reserved_address"} {
		if n := s.edge.Counter(counter); n != 0 {
			t.Errorf("%s = %d", counter, n)
		}
	}
}
