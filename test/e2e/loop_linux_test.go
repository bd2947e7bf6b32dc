package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// bridgeGuest makes a Linux guest that bridges a new port of each switch given. It
// passes no frame that fits an nft match. It returns the state of those ports.
func bridgeGuest(t *testing.T, drops string, bridge []string, switches ...*bintest.Switch) (*nstest.Namespace, func() []vswitch.PortStatus) {
	t.Helper()
	need.Tools(t, "ip", "nft")
	guest := nstest.New(t)
	guest.Run("ip", append([]string{"link", "add", "br0", "type", "bridge"}, bridge...)...)
	for i, sw := range switches {
		dev := fmt.Sprint("leg", i)
		sw.CLI("port", "add", bintest.GuestPort(t, dev))
		sw.NS.Move(dev, guest)
		guest.Run("nft", fmt.Sprintf("table netdev %s { chain in { type filter hook ingress device %[1]q priority 0; %s drop; }; }", dev, drops))
		guest.Run("ip", "link", "set", dev, "master", "br0", "up")
	}
	guest.Up("br0")
	return guest, func() (legs []vswitch.PortStatus) {
		for i, sw := range switches {
			legs = append(legs, sw.Port(fmt.Sprint("leg", i)))
		}
		return legs
	}
}

func TestALinuxBridgeInAGuestMakesNoStorm(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		const noHellos = "ether type 0x22f4"
		for name, test := range map[string]struct {
			drops  string
			bridge []string
			far    int
			want   string
		}{
			"it drops hellos":          {drops: noHellos, want: "this port is blocked"},
			"it has a spanning tree":   {drops: noHellos, bridge: []string{"stp_state", "1", "forward_delay", "200"}, far: 1, want: "this port is blocked"},
			"it passes only the hosts": {drops: "@ll,48,16 != 0x0267", far: 1, want: "frames come back"},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
				a, b := ends(t, c)
				a.reach(b)
				sender, heard := sniff(t, a.Namespace, a.Dev), sniff(t, b.Namespace, b.Dev)
				guest, legs := bridgeGuest(t, test.drops, test.bridge, c.Switches[0], c.Switches[test.far])

				sent := 0
				must.EventuallySucceed(t, "the loop to be named", func() error {
					sent++
					sender.broadcast(a.MAC, fmt.Appendf(nil, "<loop %d>", sent))
					time.Sleep(200 * time.Millisecond)
					if !slices.ContainsFunc(legs(), func(p vswitch.PortStatus) bool { return strings.Contains(p.Detail, test.want) }) {
						return fmt.Errorf("the ports are %+v", legs())
					}
					return nil
				})
				if copies := heard.count([]byte("<loop ")); copies > 200*sent {
					t.Errorf("%d broadcasts came %d times", sent, copies)
				}
				b.reach(a)
				must.Contain(t, c.Switches[0].Log()+c.Switches[1].Log(), "loop found", "leg")
				if test.want == "frames come back" {
					return // Nothing is blocked.
				}
				mustBroadcastOnce(t, a, b)
				guest.Delete("br0")
				must.Eventually(t, "the port to come back", func() bool {
					return !slices.ContainsFunc(legs(), func(p vswitch.PortStatus) bool { return p.State != vswitch.PortUp })
				})
			})
		}
	})
}
