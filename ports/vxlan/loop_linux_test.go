package vxlan

import (
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

func TestANextHopBehindTheTunnelIsNamed(t *testing.T) {
	need.Tools(t, "ip")
	for peer, hop := range map[string]string{"10.1.0.2": "10.0.0.2", "fd01::2": "fd00::2"} {
		t.Run(peer, func(t *testing.T) {
			t.Parallel()
			a, _ := underlay(t, 1500)
			p := guest(t, a, 1, Config{Host: peer})
			a.Run("ip", "route", "add", peer, "via", hop)
			must.Eventually(t, "the cause", func() bool {
				p.Write([]ports.Frame{porttest.Plain(50)})
				return strings.Contains(p.Info().Detail, "through vm leads into this switch, where "+hop+" doesn't answer")
			})
			a.Run("ip", "route", "del", peer)
			must.Eventually(t, "the warning to end", func() bool { return strings.HasSuffix(p.Info().Detail, "path MTU 1500") })
		})
	}
}
