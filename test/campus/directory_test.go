package campustest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/config"
)

func rows(sw string, hosts ...*campus.Host) string {
	var text strings.Builder
	for _, h := range hosts {
		fmt.Fprintf(&text, "1,%v,%v,%s\n1,%v,%v,%s\n", h.IP4, h.MAC, sw, h.IP6, h.MAC, sw)
	}
	return text.String()
}

// serve starts a directory server without ports of its own, beside rb1.
func serve(t testing.TB, c *campus.Campus, d config.Directory, text string) (path string) {
	d.File = must.TempFile(t, "hosts.csv", text)
	c.Start("server", func(cfg *config.Config) { cfg.Directory = d })
	c.Link("server", "rb1", "")
	c.Wait(15 * time.Second)
	return d.File
}

func forEachMode(t *testing.T, test func(*testing.T, *campus.Campus, config.DirectoryMode)) {
	for _, mode := range []config.DirectoryMode{config.PushOnly, config.PullOnly, config.PushAndPull} {
		t.Run(mode.String(), func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) { test(t, c, mode) })
		})
	}
}

func TestCompleteDirectoryEndsFloodsUntilItDies(t *testing.T) {
	forEachMode(t, func(t *testing.T, c *campus.Campus, mode config.DirectoryMode) {
		c.Line(3)
		bystanders := hostOnEach(c, 3)
		a, b, silent, unlisted := c.Host("rb1", ""), c.Host("rb3", ""), c.Host("rb2", ""), c.Host("rb3", "")
		serve(t, c, config.Directory{Mode: mode, Complete: true}, rows("rb1", a)+rows("RB3", b)+rows("rb2", silent))
		b.Announce()
		wantNoFlood(t, bystanders, func() {
			a.Announce()
			a.MustResolve(b)
			a.MustReach(b)
			if macs := a.Resolve(unlisted.IP4); len(macs) > 0 {
				t.Errorf("an unlisted address resolves to %v", macs)
			}
			a.Send(unlisted.MAC)
			c.Settle()
		})
		if c.Count("drop_not_in_directory") != 1 {
			t.Errorf("%d frames for an unlisted MAC were counted", c.Count("drop_not_in_directory"))
		}

		// Only its own switch looks for a station that has never spoken.
		wantNoFlood(t, []*campus.Host{bystanders[0], bystanders[2]}, func() {
			sent := []ether.Frame{a.Data(silent.MAC), a.Data(silent.MAC), a.Data(silent.MAC)}
			for _, frame := range sent {
				a.Transmit(frame)
			}
			c.Settle()
			if got := silent.Segment().Take(); !slices.EqualFunc(got, sent, slices.Equal) {
				t.Errorf("the silent station got %q", got)
			}
		})

		c.Kill("server")
		c.Settle()
		a.MustResolve(unlisted)
		if left := c.Switch("rb1").Directories(); len(left) > 0 {
			t.Errorf("rb1 still has %+v", left)
		}
	})
}

func TestDirectoryFollowsItsFileAndItsEdits(t *testing.T) {
	forEachMode(t, func(t *testing.T, c *campus.Campus, mode config.DirectoryMode) {
		c.Line(2)
		asker, old, next := c.Host("rb1", ""), c.Host("rb2", ""), c.Host("rb2", "")
		row := func(h *campus.Host) string { return fmt.Sprintf("vlan:1;%v;%v;rb2\n", guestIP4, h.MAC) }
		path := serve(t, c, config.Directory{Mode: mode}, row(old))
		server := c.Switch("server")
		asker.MustResolve(old, guestIP4)

		rewrite := func(text string) {
			must.WriteFile(t, path, text)
			c.Settle()
		}
		rewrite("# Moved.\n" + row(next))
		asker.MustResolve(next, guestIP4)

		rewrite(row(old) + "1;10.0.0.300;020000000001;rb2\n")
		asker.MustResolve(next, guestIP4)
		if log := c.Log("server"); !strings.Contains(log, "hosts.csv:2") || server.DeleteRecord(1, guestIP4) == nil {
			t.Errorf("a bad row is not reported:\n%s", log)
		}

		rewrite(row(next) + strings.ReplaceAll(rows("elsewhere", asker), ",", ";"))
		must.Succeed(t, server.DeleteRecord(1, guestIP4))
		c.Settle()
		if macs := asker.Resolve(guestIP4); len(macs) > 0 {
			t.Errorf("a deleted address resolves to %v", macs)
		}
		must.Succeed(t, server.AddRecord(directory.Record{Label: 1, IP: guestIP4, MAC: old.MAC, Switch: "rb2"}))
		c.Settle()
		asker.MustResolve(old, guestIP4)
		if list := must.Get(server.Records()); len(list) != 3 || list[0].Withheld == "" || list[1].MAC != old.MAC {
			t.Errorf("the records are %+v", list)
		}
	})
}
