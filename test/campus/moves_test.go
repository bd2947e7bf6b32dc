package campustest

import (
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
)

// followTime is how soon frames must find a station that has moved.
const followTime = 500 * time.Millisecond

// mover is a station with a port on rb1 and one on rb2, which both stay up, and a
// correspondent on each of three switches.
type mover struct {
	*campus.Host
	c     *campus.Campus
	legs  [2]*campus.Segment
	peers []*campus.Host
}

func newMover(c *campus.Campus) mover {
	c.Ring(3)
	m := mover{c: c, legs: [2]*campus.Segment{c.Access("rb1", ""), c.Access("rb2", "")}, peers: hostOnEach(c, 3)}
	m.Host = m.legs[0].Host()
	c.Settle()
	for _, peer := range m.peers {
		peer.Send(ether.Broadcast)
		m.MustReach(peer)
	}
	c.Settle()
	return m
}

// talk sends to a peer at each interval, at least once. It returns the time from
// which all the peer's replies came.
func (m mover) talk(to *campus.Host, interval, span time.Duration) (from time.Duration) {
	for spent := time.Duration(0); spent == 0 || spent < span; spent += interval {
		m.Send(to.MAC)
		if !to.Reaches(m.Host) {
			from = spent + interval
		}
		m.c.Wait(min(interval, span-spent))
	}
	return from
}

func (m mover) mustBeReached(t *testing.T, when string) {
	t.Helper()
	for i, peer := range m.peers {
		if !peer.Reaches(m.Host) {
			t.Fatalf("%s, a frame from %s is lost", when, campus.Name(i))
		}
	}
}

func forEachPeer(t *testing.T, name string, test func(*testing.T, *campus.Campus, int)) {
	for peer := range 3 {
		t.Run(fmt.Sprintf("%s/peer on %s", name, campus.Name(peer)), func(t *testing.T) {
			t.Parallel()
			campus.Run(t, func(t *testing.T, c *campus.Campus) { test(t, c, peer) })
		})
	}
}

var dwellTimes = []time.Duration{0, 3, 20, 60, 150, 240, 330, 480, 900, 1400, 2500} // Milliseconds.

func TestRepliesFollowAFailoverAndBack(t *testing.T) {
	for _, esadi := range []bool{true, false} {
		for _, interval := range []time.Duration{20 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond} {
			forEachPeer(t, fmt.Sprintf("esadi %v/every %v", esadi, interval), func(t *testing.T, c *campus.Campus, peer int) {
				if !esadi {
					c.Defaults = withoutESADI
				}
				m, worst := newMover(c), time.Duration(0)
				for i, dwell := range dwellTimes {
					dwell *= time.Millisecond
					for range 1 + i%3 {
						for _, leg := range m.legs {
							m.MoveTo(leg)
							worst = max(worst, m.talk(m.peers[peer], interval, dwell))
						}
					}
					m.MoveTo(m.legs[0])
					worst = max(worst, m.talk(m.peers[peer], interval, followTime))
					if esadi {
						m.mustBeReached(t, fmt.Sprint("after a dwell of ", dwell))
					}
					if lost := m.talk(m.peers[peer], interval, time.Second); lost > 0 || worst >= followTime {
						t.Fatalf("after a dwell of %v, replies followed in %v, and then were lost until %v", dwell, worst, lost)
					}
				}
				t.Log("replies followed in", worst)
			})
		}
	}
}

func TestOneFrameIsEnoughToMoveAndToMoveBack(t *testing.T) {
	forEachPeer(t, "lone frames", func(t *testing.T, c *campus.Campus, peer int) {
		m := newMover(c)
		for _, dwell := range dwellTimes {
			for moves := 1; moves <= 4; moves++ {
				m.MoveTo(m.legs[0])
				m.Send(ether.Broadcast)
				c.Wait(time.Duration(moves%2) * 2 * time.Second)
				for i := range moves {
					c.Wait(dwell * time.Millisecond)
					m.MoveTo(m.legs[1-i%2])
					m.Send(m.peers[peer].MAC)
				}
				c.Wait(followTime)
				for range 10 {
					m.mustBeReached(t, fmt.Sprintf("after %d moves %d ms apart", moves, dwell))
					c.Wait(followTime)
				}
			}
		}
	})
}

func TestAStragglerDoesNotPullAStationBack(t *testing.T) {
	for _, announced := range []bool{false, true} {
		forEachPeer(t, fmt.Sprint("announced ", announced), func(t *testing.T, c *campus.Campus, peer int) {
			m := newMover(c)
			to, leg := m.peers[peer], 0
			for _, late := range []time.Duration{0, 10, 50, 200, 600, 1200} {
				for _, busy := range []bool{true, false} {
					m.talk(to, 50*time.Millisecond, 2*time.Second)
					old, straggler := m.Segment(), m.Data(to.MAC)
					leg = 1 - leg
					if m.MoveTo(m.legs[leg]); announced {
						m.Segment().Send(campus.RARP(m.MAC))
					}
					m.talk(to, 50*time.Millisecond, late*time.Millisecond)
					old.Send(straggler)
					// The old switch believes its own port until it hears otherwise, as a bridge would.
					onOldSwitch := peer == 1-leg
					for spent := time.Duration(0); spent < 3*time.Second; spent += 20 * time.Millisecond {
						if busy {
							m.Send(to.MAC)
						}
						if !to.Reaches(m.Host) && (busy || !onOldSwitch || spent > followTime) {
							t.Fatalf("a frame is lost %v after a straggler that was %d ms late (busy: %v)", spent, late, busy)
						}
						c.Wait(20 * time.Millisecond)
					}
					m.mustBeReached(t, "in the end")
				}
			}
		})
	}
}

func TestAFrameDelayedInTheCampusDoesNotPullAStationBack(t *testing.T) {
	for _, peer := range []int{1, 2} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			m := newMover(c)
			link := c.Between("rb1", campus.Name(peer))
			link.SetFate(func([]byte) campus.Fate { return campus.Fate{Delay: 80 * time.Millisecond} })
			for range 5 {
				m.Send(m.peers[peer].MAC)
			}
			link.Heal()
			m.MoveTo(m.legs[1])
			m.Segment().Send(campus.RARP(m.MAC))
			for range 100 {
				c.Wait(20 * time.Millisecond)
				m.mustBeReached(t, "after the migration")
			}
			wantCount(t, c, "macs_moved", 3)
		})
	}
}

func TestAGuestLeavesAnEndnodeWithoutABroadcast(t *testing.T) {
	for _, interval := range []time.Duration{50 * time.Millisecond, time.Second} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Line(3)
			c.Endnode("e1")
			c.Uplink("e1", "rb1", "smart=only")
			m, to := mover{c: c, Host: c.Host("e1", ""), peers: hostOnEach(c, 3)}, c.Access("rb3", "")
			c.Settle()
			mustAllTalk(t, append(m.peers, m.Host)...)
			c.Settle()
			m.MoveTo(to)
			if lost := m.talk(m.peers[2], interval, 10*time.Second); lost > 0 {
				t.Errorf("replies were lost until %v", lost)
			}
			m.mustBeReached(t, "in the end")
		})
	}
}
