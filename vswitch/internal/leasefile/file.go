// Package leasefile keeps the proxy's DHCP leases over a restart.
package leasefile

import (
	"errors"
	"io/fs"
	"log/slog"
	"time"

	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/internal/linefile"
)

// maxSize has room for the longest lines.
const maxSize = proxy.MaxLeases << 10

// Table is what holds the leases, as [proxy.Proxy] does.
type Table interface {
	Leases(now time.Time) []proxy.Lease
	LeasesChanged() <-chan struct{}
	RestoreLease(l proxy.Lease, now time.Time) bool
}

// File follows a table. Nothing waits for it, and no fault of its own stops a switch.
type File struct {
	linefile.Writer
	table Table
}

// Open gives a table the leases that are stored beside a state file. With no
// such path, none are stored.
func Open(statePath string, table Table, log *slog.Logger) *File {
	f := &File{table: table}
	f.Writer = linefile.Writer{Name: "lease file", MaxSize: maxSize, Log: log, Changed: table.LeasesChanged(), Contents: f.contents}
	if statePath != "" {
		f.Path = statePath + ".leases"
		f.restore()
	}
	return f
}

func (f *File) restore() {
	text, err := textfile.Read(f.Path, maxSize)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	var leases []proxy.Lease
	now, restored := time.Now(), 0
	if err == nil {
		leases, err = decode(text, now)
	}
	if err != nil {
		f.Log.Warn("stored leases are lost; a guarded guest that had one must ask for it again", "path", f.Path, "error", err)
	}
	for _, l := range leases {
		if f.table.RestoreLease(l, now) {
			restored++
		}
	}
	if restored > 0 {
		f.Log.Info("leases restored", "leases", restored)
	}
	f.TakeChange() // The file has those.
}

func (f *File) contents(now time.Time) (text []byte, rows int, err error) {
	leases := f.table.Leases(now)
	text, err = encode(leases, now)
	return text, len(leases), err
}
