package campustest

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// spreadTime is how soon every switch must know of a change.
const spreadTime = 200 * time.Millisecond

// bindingsOf returns what a switch has bound an address to.
func bindingsOf(c *campus.Campus, sw string, ip netip.Addr) []vswitch.Binding {
	return slices.DeleteFunc(c.Switch(sw).Bindings(), func(b vswitch.Binding) bool { return b.IP != ip })
}

// wantNoFlood runs a story, of which a bystander on each switch must hear nothing.
func wantNoFlood(t *testing.T, bystanders []*campus.Host, story func()) {
	t.Helper()
	for _, h := range bystanders {
		h.Segment().Take()
	}
	story()
	for _, h := range bystanders {
		if frames := h.Segment().Take(); len(frames) > 0 {
			t.Errorf("%d frames were flooded to %s, like % x", len(frames), h.Segment().Port, frames[0])
		}
	}
}

func hostOnEach(c *campus.Campus, switches int) (hosts []*campus.Host) {
	for i := range switches {
		hosts = append(hosts, c.Host(campus.Name(i), ""))
	}
	c.Settle()
	return hosts
}

// discardAnnouncements leaves ESADI as the only way for bindings to spread.
func discardAnnouncements(cfg *config.Config) { cfg.Proxy.Announce = new(proxy.AnnounceDiscard) }

func TestBindingAnswersOnEverySwitch(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Defaults = discardAnnouncements
		c.Ring(4)
		askers, bystanders := hostOnEach(c, 4), hostOnEach(c, 4)
		owner := c.Host("rb1", "")
		wantNoFlood(t, bystanders, func() {
			owner.Announce()
			c.Wait(spreadTime)
			for _, h := range askers {
				h.MustResolve(owner)
				h.MustReach(owner)
			}
		})
		if b := bindingsOf(c, "rb3", owner.IP4); len(b) != 1 || b[0].Source != proxy.SourceESADI || b[0].Switch != "rb1" {
			t.Errorf("rb3 has %+v", b)
		}
	})
}

func TestLateSwitchCatchesUpAndDepartedOnesAreForgotten(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		a.Announce()
		b.Announce()
		c.Wait(time.Minute)
		c.Start("rb3")
		c.Host("rb3", "")
		c.Link("rb2", "rb3", "")
		c.Settle()
		if len(bindingsOf(c, "rb3", a.IP6)) != 1 || len(bindingsOf(c, "rb3", b.IP4)) != 1 {
			t.Fatalf("rb3 has %+v", c.Switch("rb3").Bindings())
		}
		b.Segment().SetUp(false)
		c.Wait(spreadTime)
		if left := bindingsOf(c, "rb3", b.IP4); len(left) > 0 {
			t.Errorf("with its port down, rb3 has %+v", left)
		}
		c.Kill("rb1")
		c.Wait(time.Second)
		if sw := c.Switch("rb3"); len(sw.Bindings())+len(sw.MACs()) > 0 {
			t.Errorf("with rb1 gone, rb3 has %+v and %+v", sw.Bindings(), sw.MACs())
		}
	})
}

func TestESADIIsPerLabelAndAuthenticated(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		keys := must.TempFile(t, "keys", "1 0123456789abcdef0123456789abcdef")
		c.Defaults = func(cfg *config.Config) {
			discardAnnouncements(cfg)
			cfg.KeyFile, cfg.Labels = keys, []config.Label{{Label: 2, Policy: config.Policy{ESADI: config.Off}}}
		}
		c.Line(2)
		c.Host("rb2", "trunk=2")
		on, off, forged := c.Host("rb1", ""), c.Host("rb1", "vlan=2"), c.Host("rb1", "")
		c.Settle()
		on.Announce()
		off.Announce()
		c.Settle()
		c.Between("rb1", "rb2").SetFate(func(frame []byte) campus.Fate {
			if i := bytes.Index(frame, forged.IP4.AsSlice()); i >= 0 && campus.IsControl(frame) {
				frame[i], frame[i+1] = frame[i+1], frame[i]
			}
			return campus.Fate{}
		})
		forged.Announce(forged.IP4)
		c.Settle()
		if got := c.Switch("rb2").Bindings(); len(got) != 2 || got[0].MAC != on.MAC || got[1].MAC != on.MAC {
			t.Errorf("rb2 has %+v", got)
		}
	})
}

func TestMigratedGuestSendsOnlyRARP(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Ring(4)
		others, vm := hostOnEach(c, 4), c.Host("rb1", "")
		vm.Announce()
		for _, to := range []string{"rb3", "rb1", "rb2"} {
			c.Settle()
			vm.MoveTo(c.Access(to, ""))
			vm.Segment().Send(campus.RARP(vm.MAC))
			c.Wait(spreadTime)
			for i, h := range others {
				name := campus.Name(i)
				for _, ip := range []netip.Addr{vm.IP4, vm.IP6} {
					got := bindingsOf(c, name, ip)
					if len(got) == 0 || slices.ContainsFunc(got, func(b vswitch.Binding) bool { return b.Switch != to && b.Port != vm.Segment().Port }) {
						t.Errorf("after the move to %s, %s has %+v", to, name, got)
					}
				}
				wantCopies(t, vm, h.Send(vm.MAC), 1)
			}
		}
		if n := c.Count("proxy_duplicates"); n != 0 {
			t.Errorf("%d duplicates", n)
		}
	})
}

func TestVirtualIPMoves(t *testing.T) {
	for _, restart := range []string{"", "rb1", "rb2", "rb3"} {
		for _, sharedMAC := range []bool{false, true} {
			t.Run(fmt.Sprint("restart=", restart, ",VRRP MAC=", sharedMAC), func(t *testing.T) {
				campus.Run(t, func(t *testing.T, c *campus.Campus) {
					c.Ring(3)
					guests := hostOnEach(c, 3)
					master := c.Access("rb1", "").HostAs(guestMAC, guestIP4, guestIP6)
					master.Announce()
					for _, h := range guests {
						h.MustResolve(master)
					}
					standby, mac := c.Access("rb2", ""), ether.MAC{2, 0xdd, 5: 1}
					if restart != "" {
						c.Kill(restart)
						c.Restart(restart)
						c.Settle()
					}
					if master.MoveTo(nil); sharedMAC {
						mac = guestMAC
					}
					backup := standby.HostAs(mac, guestIP4, guestIP6)
					for _, h := range guests {
						h.Segment().Take()
					}
					backup.Announce()
					for _, h := range guests {
						if heard := campus.Messages(h.Segment().Take()); len(heard) != 2 {
							t.Errorf("a guest heard %+v", heard)
						}
					}
					for range 20 {
						for _, h := range guests {
							h.MustResolve(backup)
							wantCopies(t, backup, h.Send(mac), 1)
						}
					}
				})
			})
		}
	}
}

func TestDuplicateAcrossSwitches(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		first, asker := c.Host("rb1", ""), c.Host("rb2", "")
		second := c.Access("rb3", "").HostAs(guestMAC, first.IP4, guestIP6)
		c.Settle()
		first.Announce()
		c.Settle()
		second.Announce()
		c.Settle()
		got := slices.Concat(c.Switch("rb1").Duplicates(), c.Switch("rb3").Duplicates())
		if len(got) == 0 || !got[0].Active || got[0].Former.MAC != first.MAC || got[0].Latter.MAC != second.MAC {
			t.Errorf("the duplicates are %+v", got)
		}
		if macs := asker.Resolve(first.IP4); len(macs) != 2 {
			t.Errorf("the answers name %v; want both owners", macs)
		}
		log := c.Log("rb3")
		for _, want := range []string{"former_switch=rb1 former_nickname=0x", "claimant_port=" + second.Segment().Port} {
			if !strings.Contains(log, want) {
				t.Errorf("the log lacks %q", want)
			}
		}
	})
}

func TestGuestLeavesBeforeItsSwitchHasAdvertisedAnything(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		hosts := hostOnEach(c, 2)
		brief := c.Host("rb2", "")
		c.Settle()
		brief.Announce()
		brief.Segment().Remove()
		c.Wait(3 * time.Second)
		if macs := hosts[0].Resolve(brief.IP4); len(macs) > 0 {
			t.Errorf("the answers name %v", macs)
		}
	})
}

func TestNewContainerTakesADeletedOnesAddress(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(3)
		askers, bystanders := hostOnEach(c, 3), hostOnEach(c, 3)
		for i, sw := range []string{"rb1", "rb1", "rb3", "rb2"} {
			mac := ether.MAC{2, 0xdd, 5: byte(i)}
			port := c.Access(sw, fmt.Sprintf("mac=%v,ip=%v+%v", mac, guestIP4, guestIP6))
			container := port.HostAs(mac, guestIP4, guestIP6)
			c.Wait(spreadTime / 4)
			wantNoFlood(t, bystanders, func() {
				for _, h := range askers {
					h.MustResolve(container)
					h.MustReach(container)
				}
			})
			port.Remove()
		}
		if n := c.Count("proxy_duplicates"); n != 0 {
			t.Errorf("%d duplicates", n)
		}
	})
}
