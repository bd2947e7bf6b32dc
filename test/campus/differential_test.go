package campustest

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/vswitch/config"
)

// story has hosts join, leave, move, change addresses and ask, and returns what
// each then resolves every address to.
func story(t *testing.T, seed uint64, proxy config.Toggle) (resolutions []string) {
	campus.Run(t, func(_ *testing.T, c *campus.Campus) {
		const switches, steps = 3, 60
		c.Defaults = func(cfg *config.Config) { cfg.Proxy.Enabled = proxy }
		c.Ring(switches)
		r := rand.New(rand.NewPCG(seed, 0))
		anywhere := func() *campus.Segment { return c.Access(campus.Name(r.IntN(switches)), "") }
		hosts := hostOnEach(c, switches)
		floating := []netip.Addr{guestIP4, guestIP6, guestIP4.Next(), guestIP6.Next()}
		holder, addresses := map[netip.Addr]*campus.Host{}, slices.Clone(floating)
		for range steps {
			i := r.IntN(len(hosts))
			h, ip := hosts[i], floating[r.IntN(len(floating))]
			switch r.IntN(7) {
			case 0:
				hosts = append(hosts, anywhere().Host())
			case 1:
				if i >= switches {
					addresses = append(addresses, h.IP4, h.IP6)
					h.Segment().Remove()
					h.MoveTo(nil)
					hosts = slices.Delete(hosts, i, i+1)
				}
			case 2:
				h.MoveTo(anywhere())
				h.Segment().Send(campus.RARP(h.MAC))
			case 3:
				if old := holder[ip]; old != nil {
					old.Drop(ip)
				}
				holder[ip] = h
				h.Add(ip)
				h.Announce(ip)
			case 4:
				h.Announce()
			default:
				other := hosts[r.IntN(len(hosts))]
				h.Say(h.Query([]netip.Addr{ip, other.IP4, other.IP6}[r.IntN(3)]))
			}
			c.Wait([]time.Duration{0, time.Millisecond, 100 * time.Millisecond, 2 * time.Second}[r.IntN(4)])
		}
		c.Settle()
		for _, h := range hosts {
			addresses = append(addresses, h.IP4, h.IP6)
		}
		for _, h := range hosts[:switches] {
			for _, ip := range addresses {
				if ip != h.IP4 && ip != h.IP6 && holder[ip] != h {
					resolutions = append(resolutions, fmt.Sprint(h.MAC, " resolves ", ip, " to ", h.Resolve(ip)))
				}
			}
			for _, other := range hosts[switches:] {
				resolutions = append(resolutions, fmt.Sprint(h.MAC, " reaches ", other.MAC, ": ", h.Reaches(other)))
			}
		}
	})
	return resolutions
}

func TestGuestsResolveAsOnAPlainBridge(t *testing.T) {
	need.NoRace(t)
	for seed := range *seeds {
		with, without := story(t, seed, config.On), story(t, seed, config.Off)
		if len(with) == 0 || len(with) != len(without) {
			t.Fatalf("seed %d: %d and %d results", seed, len(with), len(without))
		}
		for i := range with {
			if with[i] != without[i] {
				t.Errorf("seed %d: with the proxy %s, and without it %s", seed, with[i], without[i])
			}
		}
	}
}
