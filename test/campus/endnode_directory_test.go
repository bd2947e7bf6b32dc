package campustest

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestAnEndnodeUsesACompleteDirectory(t *testing.T) {
	forEachMode(t, func(t *testing.T, c *campus.Campus, mode config.DirectoryMode) {
		smartLine(c, "smart=only")
		bystanders := []*campus.Host{c.Host("rb2", "")}
		guest, byIP, byMAC := c.Host("e1", ""), c.Host("rb3", ""), c.Host("rb3", "")
		serve(t, c, config.Directory{Mode: mode, Complete: true}, rows("rb1", guest)+rows("rb3", byIP, byMAC))
		wantNoFlood(t, bystanders, func() {
			guest.MustResolve(byIP, byIP.IP4)
			guest.MustReach(byIP)
			guest.MustReach(byMAC)
			guest.Send(stationMAC(99))
			c.Wait(time.Second)
		})
		if n := c.Count("drop_not_in_directory"); n != 1 {
			t.Errorf("%d frames for an unlisted station were dropped", n)
		}
	})
}

func TestAnEndnodePullsIntoItsOwnTable(t *testing.T) {
	for _, server := range []string{"rb1", "rb2"} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			listed := stationMAC(7)
			file := must.TempFile(t, "hosts.csv", "1,10.9.9.9,"+listed.String()+",rb3\n")
			c.Defaults = func(cfg *config.Config) {
				if cfg.Name == server {
					cfg.Directory = config.Directory{File: file, Mode: config.PullOnly}
				}
			}
			uplink := smartLine(c, "smart=only")
			guest := c.Host("e1", "")
			c.Host("rb3", "")
			c.Wait(15 * time.Second)
			uplink.Take()
			guest.Send(listed)
			if e := entryFor(c.Switch("e1"), listed); e.Source != "directory" || e.Nickname != c.Switch("rb3").Status().Nickname {
				t.Errorf("served by %s: the endnode has %+v", server, e)
			}
			if e := entryFor(c.Switch("rb1"), listed); e.Source != "" {
				t.Errorf("served by %s: the edge has %+v", server, e)
			}
			native := 0
			for _, f := range uplink.Take() {
				if f.Type() == ether.TypeChannel && f.Payload()[2] == 0x20 { // NA alone (RFC 7178 §4).
					native++
				}
			}
			if native != 2 {
				t.Errorf("served by %s: %d native messages; want a query and a response", server, native)
			}
		})
	}
}
