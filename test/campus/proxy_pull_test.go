package campustest

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestKnownPullAsksTheServerForEachQuery(t *testing.T) {
	for _, mode := range []config.DirectoryMode{config.PullOnly, config.PushAndPull} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			c.Defaults = func(cfg *config.Config) { cfg.Proxy.Known = new(proxy.KnownPull) }
			c.Line(2)
			clients, owner := []*campus.Host{c.Host("rb1", ""), c.Host("rb1", ""), c.Host("rb1", "")}, c.Host("rb2", "")
			serve(t, c, config.Directory{Mode: mode}, rows("rb2", owner))
			owner.Segment().Take()
			for _, h := range clients {
				before := c.Count("directory_queries_received")
				h.MustResolve(owner, owner.IP4)
				if n := c.Count("directory_queries_received") - before; n != 1 {
					t.Errorf("%v: a query made %d pulls", mode, n)
				}
			}
			if n := queriesHeardBy(owner, owner.IP4); n != 0 {
				t.Errorf("%v: the owner heard %d queries", mode, n)
			}
		})
	}
}
