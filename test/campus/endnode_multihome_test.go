package campustest

import (
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/config"
)

func withoutESADI(cfg *config.Config) { cfg.Proxy.ESADI = config.Off }

// multihomed is a ring of four with the endnode e1 on rb1, its primary, and rb2.
type multihomed struct {
	uplinks [2]*campus.Segment
	guest   *campus.Host
	// others are on each edge, on rb3, and behind an endnode of rb4.
	others []*campus.Host
}

func newMultihomed(t *testing.T, c *campus.Campus) multihomed {
	c.Ring(4)
	c.Endnode("e1")
	c.Endnode("e2")
	c.Uplink("e2", "rb4", "smart=only")
	m := multihomed{
		uplinks: [2]*campus.Segment{c.Uplink("e1", "rb1", "smart=only"), c.Uplink("e1", "rb2", "smart=only")},
		guest:   c.Host("e1", ""),
		others:  []*campus.Host{c.Host("rb1", ""), c.Host("rb2", ""), c.Host("rb3", ""), c.Host("e2", "")},
	}
	c.Settle()
	mustAllTalk(t, append(m.others, m.guest)...)
	c.Settle()
	return m
}

// spray sends frames of many flows, wants each to arrive once, and returns how
// many took each uplink.
func (m multihomed) spray(t *testing.T, c *campus.Campus, to *campus.Host) (shares [2]int) {
	t.Helper()
	for port := range uint16(64) {
		frame := ether.Frame(tcpFrame(1, 2, port, 10).Body)
		copy(frame, append(to.MAC[:], m.guest.MAC[:]...))
		to.Segment().Take()
		m.guest.Transmit(frame)
		c.Wait(time.Millisecond)
		wantCopies(t, to, frame, 1)
		for i, uplink := range m.uplinks {
			_, seen := carrying(uplink.Take(), frame)
			shares[i] += len(seen)
		}
	}
	return shares
}

func TestActiveActiveMovesNoRemoteEntry(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		m := newMultihomed(t, c)
		far, smart := m.others[2], m.others[3]
		moves := func() uint64 { return c.Count("macs_moved") + c.Count("proxy_binding_moves") }
		before := moves()
		for range 5 {
			if shares := m.spray(t, c, far); shares[0] < 10 || shares[1] < 10 {
				t.Errorf("the uplinks carried %v frames", shares)
			}
			mustAllTalk(t, m.guest, far)
		}
		if n := moves() - before; n != 0 {
			t.Errorf("%d moves", n)
		}

		// A remote endnode has no ESADI, and believes the first move.
		before = c.Count("macs_moved")
		for range 20 {
			m.spray(t, c, smart)
			smart.MustReach(m.guest)
			c.Wait(300 * time.Millisecond)
		}
		if n := c.Count("macs_moved") - before; n > 1 {
			t.Errorf("%d moves at a remote endnode", n)
		}
		if shares := m.spray(t, c, m.others[1]); shares != [2]int{0, 64} {
			t.Errorf("frames for the second edge's own host took the uplinks %v times", shares)
		}
	})
}

func TestOneSwitchWithoutESADIMeansActiveStandby(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = func(cfg *config.Config) {
			if cfg.Name == "rb3" {
				withoutESADI(cfg)
			}
		}
		m := newMultihomed(t, c)
		if shares := m.spray(t, c, m.others[2]); shares != [2]int{64, 0} {
			t.Errorf("the uplinks carried %v frames", shares)
		}
		if state := c.Switch("e1").Endnodes()[1].State; state != endnode.StateStandby {
			t.Errorf("the second edge is %s", state)
		}
	})
}

func TestFailover(t *testing.T) {
	need.NoRace(t)
	for name, failure := range map[string]struct {
		fail   func(c *campus.Campus, edge string, uplink *campus.Segment)
		within time.Duration
	}{
		"link loss":    {func(_ *campus.Campus, _ string, s *campus.Segment) { s.SetUp(false) }, 100 * time.Millisecond},
		"silence":      {func(_ *campus.Campus, _ string, s *campus.Segment) { s.SetCut(true) }, endnode.DefaultHoldingTime},
		"edge stops":   {func(c *campus.Campus, edge string, _ *campus.Segment) { c.Stop(edge) }, time.Second},
		"edge crashes": {func(c *campus.Campus, edge string, _ *campus.Segment) { c.Kill(edge) }, endnode.DefaultHoldingTime},
	} {
		for i := range 4 {
			lost, esadi := i%2, i < 2
			t.Run(fmt.Sprintf("%s/uplink %d/esadi %v", name, lost, esadi), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					if !esadi {
						c.Defaults = withoutESADI
					}
					m := newMultihomed(t, c)
					m.spray(t, c, m.others[3])
					failure.fail(c, campus.Name(lost), m.uplinks[lost])
					c.Wait(failure.within)
					alive := []*campus.Host{m.guest}
					for j, h := range m.others {
						if c.Switch(campus.Name(j)) != nil {
							h.MustReach(m.guest) // The other speaks first.
							alive = append(alive, h)
						}
					}
					mustAllTalk(t, alive...)

					m.uplinks[lost].SetCut(false)
					m.uplinks[lost].SetUp(true)
					if c.Switch(campus.Name(lost)) == nil {
						c.Restart(campus.Name(lost))
					}
					c.Wait(5 * time.Second)
					mustAllTalk(t, append(m.others, m.guest)...)
					if edges := c.Switch("e1").Endnodes(); len(edges) != 2 || edges[1-lost].State != endnode.StatePrimary {
						t.Errorf("afterwards the edges are %+v", edges)
					}
				})
			})
		}
	}
}

func TestTwoUplinksToOneEdge(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = withoutESADI
		first := smartLine(c, "smart=only")
		guest := c.Host("e1", "")
		guest.Announce()
		c.Uplink("e1", "rb1", "smart=only")
		near, far := c.Host("rb1", ""), c.Host("rb3", "")
		c.Settle()
		mustAllTalk(t, far, guest, near)
		first.SetUp(false)
		mustAllTalk(t, far, guest, near)
	})
}
