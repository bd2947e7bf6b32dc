package campustest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestSmallMTUOfATRILLLinkIsWarnedOf(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		for spec, mtu := range map[string]int{"iface:small,trill=on": 1527, "iface:fits,trill=on": 1528, "tap:guest": 1500} {
			dev, _ := pipe.New(ports.Info{MTU: mtu})
			must.Succeed(t, c.Switch("rb1").Attach(must.Get(config.ParsePort(spec)), dev))
		}
		if log := c.Log("rb1"); strings.Count(log, "MTU too small") != 1 || !strings.Contains(log, "port=small mtu=1527 needs=1528") {
			t.Error("want one warning, for the port small")
		}
	})
}

func TestSmallMTUOfAnEndnodesLinkIsWarnedOf(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		c.Endnode("e1")
		for name, spec := range map[string]string{"rb1": "iface:cable,smart=on", "e1": "iface:cable,uplink=on"} {
			dev, _ := pipe.New(ports.Info{MTU: 1500})
			must.Succeed(t, c.Switch(name).Attach(must.Get(config.ParsePort(spec)), dev))
			must.Contain(t, c.Log(name), "MTU too small", "port=cable mtu=1500 needs=1528")
		}
	})
}

func TestUnresolvedSwitchNameIsWarnedOfOnce(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		serve(t, c, config.Directory{}, rows("rb1", c.Host("rb1", ""))+rows("typo", c.Host("rb1", "")))
		c.Wait(time.Minute)
		if log := c.Log("server"); strings.Count(log, "records withheld") != 1 || !strings.Contains(log, "switch=typo") {
			t.Error("want one warning, for the name typo")
		}
	})
}

func TestStationsPrintMoreThanTheirPlace(t *testing.T) {
	at := vswitch.Where{Port: "vm"}
	for want, value := range map[string]fmt.Stringer{
		"vlan:1 02:cc:00:00:00:01 at vm":             vswitch.Station{Label: 1, MAC: guestMAC, Where: at},
		"vlan:1 10.9.0.1 is 02:cc:00:00:00:01 at vm": vswitch.Binding{Label: 1, IP: guestIP4, MAC: guestMAC, Where: at},
		"02:cc:00:00:00:01":                          vswitch.Claimant{MAC: guestMAC},
	} {
		if got := value.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// doomed is a port whose device can be deleted.
type doomed struct {
	*pipe.Port
	receiver ports.Receiver
}

func (d *doomed) Start(r ports.Receiver) { d.receiver = r }

func TestAPortWhoseDeviceEndsSaysSo(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		near, _ := pipe.New(ports.Info{})
		dev := &doomed{Port: near}
		attach(t, c.Switch("rb1"), "vm", "", dev)
		c.Access("rb1", "").Remove()
		dev.receiver.Gone()
		c.Wait(0)
		if log := c.Log("rb1"); strings.Count(log, "is gone") != 1 || !strings.Contains(log, `device or peer is gone" port=vm`) {
			t.Error("want one line, for the port vm")
		}
	})
}
