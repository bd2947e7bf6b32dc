package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/rbridge/rbridge/internal/lab/plan"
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
