// Package leasefile keeps the proxy's DHCP leases over a restart.
package leasefile

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/internal/host/atomicfile"
	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/proxy"
)

const (
	// A write is followed by a pause, and by more for each lease in it, so that
	// guests can keep neither the disk nor a core busy.
	pause         = time.Second
	pausePerLease = 100 * time.Microsecond
	// maxSize has room for the longest lines.
	maxSize = proxy.MaxLeases << 10
)

// Table is what holds the leases, as [proxy.Proxy] does.
type Table interface {
	Leases(now time.Time) []proxy.Lease
	LeasesChanged() <-chan struct{}
	RestoreLease(l proxy.Lease, now time.Time) bool
}

// File follows a table. Nothing waits for it, and no fault of its own stops a switch.
type File struct {
	path   string // Empty if nothing is stored.
	table  Table
	log    *slog.Logger
	behind atomic.Pointer[error]
}

// Open gives a table the leases that are stored beside a state file. With no
// such path, none are stored.
func Open(statePath string, table Table, log *slog.Logger) *File {
	f := &File{table: table, log: log}
	if statePath != "" {
		f.path = statePath + ".leases"
		f.restore()
	}
	return f
}

func (f *File) restore() {
	text, err := textfile.Read(f.path, maxSize)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	var leases []proxy.Lease
	now, restored := time.Now(), 0
	if err == nil {
		leases, err = decode(text, now)
	}
	if err != nil {
		f.log.Warn("stored leases are lost; a guarded guest that had one must ask for it again", "path", f.path, "error", err)
	}
	for _, l := range leases {
		if f.table.RestoreLease(l, now) {
			restored++
		}
	}
	if restored > 0 {
		f.log.Info("leases restored", "leases", restored)
	}
	f.takeChange() // The file has those.
}

func (f *File) takeChange() bool {
	select {
	case <-f.table.LeasesChanged():
		return true
	default:
		return false
	}
}

// Behind returns why the last write failed, or nil. It may be called at any time.
func (f *File) Behind() error {
	if err := f.behind.Load(); err != nil {
		return *err
	}
	return nil
}

// Run writes the file when the leases change. When done is closed it writes what
// is left, and returns.
func (f *File) Run(done <-chan struct{}) {
	if f.path == "" {
		return
	}
	for running := true; running && f.awaitChange(done); {
		leases := f.write()
		select {
		case <-time.After(pause + time.Duration(leases)*pausePerLease):
		case <-done:
			running = false
		}
	}
	if f.takeChange() || f.Behind() != nil {
		f.write()
	}
}

// awaitChange returns true when the file lacks a change, or false when done is closed.
func (f *File) awaitChange(done <-chan struct{}) bool {
	if f.Behind() != nil {
		return true
	}
	select {
	case <-f.table.LeasesChanged():
		return true
	case <-done:
		return false
	}
}

// write returns the number of leases.
func (f *File) write() int {
	f.takeChange() // This write has it.
	now := time.Now()
	leases := f.table.Leases(now)
	text, err := encode(leases, now)
	if err == nil && len(leases) == 0 {
		err = atomicfile.Clear(f.path, text, 0o600)
	} else if err == nil {
		err = atomicfile.Write(f.path, text, 0o600)
	}
	if err != nil {
		err = fmt.Errorf("lease file: %w", descriptors.Explain(err))
		if f.behind.Swap(&err) == nil {
			f.log.Warn("the lease file is behind; trying again each second", "error", err)
		}
	} else if f.behind.Swap(nil) != nil {
		f.log.Info("the lease file has caught up", "path", f.path)
	}
	return len(leases)
}
