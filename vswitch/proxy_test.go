package vswitch_test

import (
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/campus"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestTheProxyLeavesAQueryToAnOwnerOnItsLink(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Start("rb1", func(cfg *config.Config) {
			cfg.Bindings = []config.Binding{{IP: config.Addr{Addr: guestIP4}, MAC: stationMAC(1)}}
		})
		link := c.Access("rb1", "")
		owner, asker := link.HostAs(stationMAC(1), guestIP4, guestIP6), link.Host()
		owner.Send(ether.Broadcast) // The binding has no place, and no ARP gives it one.
		asker.MustResolve(owner, guestIP4)
		if frames := link.Take(); len(frames) != 0 {
			t.Errorf("the switch spoke for the owner on its own link: %x", frames)
		}
	})
}
