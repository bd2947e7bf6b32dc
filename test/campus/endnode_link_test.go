package campustest

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/config"
)

// linkOfTwoEdges puts rb1 and rb2 of a ring on one link, with an endnode for each
// kind of primary: e1 has rb1, e2 has rb2, e3 has rb3, which is not on the link,
// and e4 has rb1 by another link.
func linkOfTwoEdges(t *testing.T, c *campus.Campus, settings string) *campus.Segment {
	c.Ring(3)
	for _, name := range []string{"e1", "e2", "e3", "e4"} {
		c.Endnode(name)
	}
	c.Uplink("e3", "rb3", "smart=only")
	c.Uplink("e4", "rb1", "smart=only")
	link := c.Segment(ports.Info{Shared: true}).Join("rb1", settings).Uplink("e1").Uplink("e3").Uplink("e4")
	link.SetCut(true) // So e2 hears rb2 first.
	link.Join("rb2", settings).Uplink("e2")
	link.SetCut(false)
	c.Wait(15 * time.Second)
	for node, edge := range map[string]string{"e1": "rb1", "e2": "rb2", "e3": "rb3", "e4": "rb1"} {
		edges := c.Switch(node).Endnodes()
		if len(edges) < 2 || !slices.ContainsFunc(edges, func(n endnode.Neighbor) bool {
			return n.State == endnode.StatePrimary && n.Nickname == c.Switch(edge).Status().Nickname
		}) {
			t.Fatalf("%s has the edges %+v", node, edges)
		}
	}
	return link
}

func TestAllOnALinkOfTwoEdgesTalk(t *testing.T) {
	need.NoRace(t)
	for name, adjust := range map[string]func(*config.Config){
		"defaults":      func(*config.Config) {},
		"without ESADI": withoutESADI,
		"known=reply":   func(cfg *config.Config) { cfg.Proxy.Known = new(proxy.KnownReply) },
		"known=unicast": func(cfg *config.Config) { cfg.Proxy.Known = new(proxy.KnownUnicast) },
	} {
		for _, settings := range []string{"smart=only", "smart=on"} {
			t.Run(fmt.Sprint(name, "/", settings), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					c.Defaults = adjust
					link := linkOfTwoEdges(t, c, settings)
					newHosts := func() (hosts []*campus.Host) {
						for _, sw := range []string{"e1", "e2", "e3", "e4", "rb1", "rb2", "rb3"} {
							hosts = append(hosts, c.Host(sw, ""))
						}
						if settings == "smart=on" {
							hosts = append(hosts, link.Host())
						}
						return hosts
					}

					// The edges know the addresses, and the endnodes don't.
					hosts := newHosts()
					for _, h := range hosts {
						h.Ask(h.Query(hosts[6].IP4))
						h.Ask(h.Query(hosts[6].IP6))
					}
					c.Wait(5 * time.Second)
					for _, a := range hosts {
						for _, b := range hosts {
							if a != b {
								a.MustResolve(b)
							}
						}
					}
					mustAllTalk(t, hosts...)

					for i, from := range hosts {
						for j, silent := range newHosts() {
							if from.Segment() != silent.Segment() && !from.Reaches(silent) {
								t.Errorf("unknown unicast of host %d didn't come once to where host %d is", i, j)
							}
						}
					}
				})
			})
		}
	}
}
