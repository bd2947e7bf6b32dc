package compat

import (
	"fmt"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// The line has each pair of kinds as neighbors, and each kind in transit.
func TestKernelPathUserspaceAndReleasedSwitchesMix(t *testing.T) {
	t.Parallel()
	need.KernelPath(t)
	released, today := releasedBinary(t), bintest.Binary(t)
	for name, underlay := range map[string]struct {
		mtu         int
		ipv6, cards bool
	}{"1600": {mtu: 1600}, "1500": {mtu: 1500}, "1500 with network cards and IPv6": {1500, true, true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			switches := []*bintest.Switch{
				start(t, today, "kernel0", "run", "--fastpath", "auto"), start(t, today, "kernel1", "run", "--fastpath", "auto"),
				start(t, released, "released", "run"), start(t, today, "userspace", "run", "--fastpath", "off"),
				start(t, today, "kernel2", "run", "--fastpath", "auto"),
			}
			var guests []guest
			for i, sw := range switches {
				if dev := fmt.Sprint("vm", i+1); sw.Binary == today {
					sw.CLI("port", "add", "veth:"+dev)
					guests = append(guests, guestOn(sw, dev, "vlan:1", i+1))
				} else {
					guests = append(guests, newGuest(sw, "vlan:1", i+1))
				}
				if i == 0 {
					continue
				}
				u := bintest.Connect(t, switches[i-1].NS, sw.NS, underlay.mtu)
				switches[i-1].CLI("port", "add", "vxlan:"+u.B.IP(underlay.ipv6))
				sw.CLI("port", "add", "vxlan:"+u.A.IP(underlay.ipv6))
				if underlay.cards {
					u.LikeNetworkCards()
				}
			}
			bintest.Converge(t, switches...)

			mustTalk(guests...)
			for i, a := range guests {
				for j, b := range guests[:i] {
					a.CopyInStep(b.Guest, b.ips[(i+j)%2])
				}
			}
			for _, sw := range []*bintest.Switch{switches[0], switches[1], switches[4]} {
				if sw.Counter(bintest.KernelForwarded) < bintest.Steps {
					t.Errorf("the kernel has done little for %s:\n%s", sw.Name, sw.CLI("show", "ports"))
				}
			}
			must.Contain(t, switches[1].CLI("show", "ports"), "an older rbridge")
		})
	}
}
