package lab

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// directoryOf returns the directory that a switch serves, if any. It writes the
// file of one that lists the lab's own hosts.
func (l *Lab) directoryOf(name plan.Name) (config.Directory, error) {
	for _, d := range l.plan.Directories {
		if d.Switch != name {
			continue
		}
		if d.File != "" {
			return d.Directory, nil
		}
		var rows strings.Builder
		for _, h := range l.plan.Hosts {
			for _, p := range h.IP.List() {
				fmt.Fprintf(&rows, "%v,%v,%v,%s\n", h.Label, p.Addr(), h.MAC, h.Switch)
			}
		}
		d.File = filepath.Join(l.options.Dir, string(name)+".csv")
		return d.Directory, os.WriteFile(d.File, []byte(rows.String()), 0o600)
	}
	return config.Directory{}, nil
}

// relist tells the directories of the lab's own hosts where one now is.
func (l *Lab) relist(h *host) error {
	for _, d := range l.plan.Directories {
		if d.File != "" {
			continue
		}
		for _, p := range h.IP.List() {
			record := directory.Record{Label: h.Label, IP: p.Addr(), MAC: h.MAC, Switch: string(h.at)}
			if err := l.nodes[d.Switch].AddRecord(record); err != nil {
				return err
			}
		}
	}
	return nil
}

// awaitDirectories waits until each host's switch uses those that it can reach,
// and takes a complete one for complete.
func (l *Lab) awaitDirectories(ctx context.Context) error {
	islands := l.islands()
	for _, d := range l.plan.Directories {
		records, err := l.nodes[d.Switch].Records()
		if err != nil {
			return err
		}
		for _, h := range l.hosts {
			listed := slices.ContainsFunc(records, func(r vswitch.Listed) bool { return r.Label == h.Label && r.Withheld == "" })
			if !listed || islands[h.at] != islands[d.Switch] {
				continue
			}
			if err := await(ctx, patience, func() error { return l.uses(h, d) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Lab) uses(h *host, d plan.Directory) error {
	pushed := d.Mode != config.PullOnly && !l.plan.Settings.ESADILabels(ether.Labels(h.Label)).IsEmpty()
	for _, s := range l.nodes[h.at].Directories() {
		if s.Label == h.Label && (pushed && s.Push || !pushed && s.Pull) && (s.Complete || !d.Complete) {
			return nil
		}
	}
	return fmt.Errorf("%s doesn't use the directory of %s in %v; a pushed one needs ESADI in that label", h.at, d.Switch, h.Label)
}
