// Package statefile keeps the ports that were added to a running switch.
package statefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/internal/host/atomicfile"
	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// retryInterval is the time between tries to write a file that is behind.
const retryInterval = time.Second

// File is the list of remembered ports, and the file that follows it. A port joins
// the list only once the file has it. Any other change holds at once, and if the
// file can't be written, it is behind until [File.Run] succeeds.
//
// It is safe for concurrent use.
type File struct {
	path string // Empty if there is only the list.
	log  *slog.Logger
	bell loop.Bell // The file needs writing.

	mu      sync.Mutex
	limit   int
	entries []*entry
	text    []byte // A buffer.
	stale   bool   // The file is sound, but not as it would be written.
	behind  error
	refusal error // Of the last Add, unless the file has been written since.
}

// Open reads a file of at most limit bytes, which need not exist. With an empty
// path, the list is kept in memory alone.
func Open(path string, limit int, log *slog.Logger) (*File, error) {
	f := &File{path: path, limit: limit, log: log, bell: loop.NewBell()}
	if path == "" {
		return f, nil
	}
	text, err := textfile.Read(path, int64(limit))
	if errors.Is(err, fs.ErrNotExist) {
		return f, nil
	}
	if err != nil {
		return nil, fmt.Errorf("state file %w", err)
	}
	modified := time.Now()
	if info, err := os.Stat(path); err == nil {
		modified = info.ModTime()
	}
	if f.entries, err = decode(text, modified); err != nil && (json.Valid(text) || !f.readSpare(modified)) {
		return nil, fmt.Errorf("state file %s: %w; mend it, or remove it to start without its ports", path, err)
	}
	f.stale = !bytes.Equal(text, encode(nil, f.entries))
	return f, nil
}

// readSpare is for a file that a crash has damaged while it was being overwritten.
func (f *File) readSpare(modified time.Time) bool {
	text, err := textfile.Read(atomicfile.Spare(f.path), int64(f.limit))
	if err == nil {
		f.entries, err = decode(text, modified)
	}
	return err == nil
}

// SetLimit changes the most bytes that the file may grow to.
func (f *File) SetLimit(limit int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.limit = limit
}

// Ports returns the list, the oldest first.
func (f *File) Ports() []Port {
	f.mu.Lock()
	defer f.mu.Unlock()
	ports := make([]Port, len(f.entries))
	for i, e := range f.entries {
		ports[i] = e.Port
	}
	return ports
}

// Find returns the port of a name.
func (f *File) Find(name string) (Port, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if i := slices.IndexFunc(f.entries, named(name)); i >= 0 {
		return f.entries[i].Port, true
	}
	return Port{}, false
}

// Has reports whether the list has a port of a name.
func (f *File) Has(name string) bool {
	_, ok := f.Find(name)
	return ok
}

func named(name string) func(*entry) bool {
	return func(e *entry) bool { return e.Spec.Name == name }
}

// Add puts a port in the file, in place of any of its name. If it fails, nothing has changed.
func (f *File) Add(p Port) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := newEntry(p)
	if err != nil {
		return err
	}
	entries := append(slices.DeleteFunc(slices.Clone(f.entries), named(p.Spec.Name)), e)
	if err := f.write(entries); err != nil {
		f.refusal = err
		return fmt.Errorf("%w; a port is added only once it is stored there", err)
	}
	f.entries = entries
	return nil
}

// Amend changes what is noted of a port. The file soon follows, in one write for many.
func (f *File) Amend(p Port) {
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.entries, named(p.Spec.Name))
	if e, err := newEntry(p); err == nil && i >= 0 {
		f.entries[i], f.stale = e, true
		f.bell.Ring()
	}
}

// Remove takes the ports of some names off the list, if they are there.
func (f *File) Remove(names ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var removed []string
	for _, name := range names {
		if i := slices.IndexFunc(f.entries, named(name)); i >= 0 {
			f.entries, removed = slices.Delete(f.entries, i, i+1), append(removed, name)
		}
	}
	if len(removed) == 0 || f.catchUp() {
		return
	}
	if err := f.markDeleted(removed); err != nil {
		f.log.Warn("removed ports are still in the state file, and may come back if the switch restarts before that is written",
			"ports", removed, "error", err)
	}
}

// Sync writes the file unless it is up to date.
func (f *File) Sync() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stale || f.behind != nil {
		f.catchUp()
	}
}

// Behind returns why the file lacks a change, or nil if it has them all.
func (f *File) Behind() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.behind
}

// Refusal returns why the last port couldn't be added, unless the file has been written since.
func (f *File) Refusal() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.refusal
}

// Run writes the file each second for as long as it lacks a change. When done is
// closed it tries once more, and returns.
func (f *File) Run(done <-chan struct{}) {
	for {
		select {
		case <-done:
			if f.Behind() != nil {
				f.Sync()
			}
			return
		case <-f.bell:
		}
		select {
		case <-done:
		case <-time.After(retryInterval):
		}
		f.Sync()
	}
}

// catchUp writes the list, and reports whether it could.
func (f *File) catchUp() bool {
	err := f.write(f.entries)
	if err == nil {
		return true
	}
	if f.behind == nil {
		f.log.Warn("the state file is behind; trying again each second", "error", err)
	}
	f.behind = err
	f.bell.Ring()
	return false
}

// write replaces the file. With no ports, it removes it, unless someone has set it up.
func (f *File) write(entries []*entry) (err error) {
	if f.path == "" {
		return nil
	}
	switch f.text = encode(f.text[:0], entries); {
	case len(entries) == 0:
		err = atomicfile.Clear(f.path, f.text, 0o600)
	case len(f.text) > f.limit:
		err = fmt.Errorf("%s would be larger than the limit of %d bytes; raise limits.file-size", f.path, f.limit)
	default:
		err = atomicfile.Write(f.path, f.text, 0o600)
	}
	if err != nil {
		return fmt.Errorf("state file: %w", descriptors.Explain(err))
	}
	if f.behind != nil {
		f.log.Info("the state file has caught up", "path", f.path)
	}
	f.stale, f.behind, f.refusal = false, nil, nil
	return nil
}

// markDeleted notes in a file that can't be replaced that some ports are gone. It
// overwrites one byte for each, which needs no free block, and which no crash can
// leave half done.
func (f *File) markDeleted(names []string) error {
	file, err := os.OpenFile(f.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(io.LimitReader(file, int64(f.limit)))
	for _, name := range names {
		key := deletedKey(name)
		if at := bytes.Index(text, append(key, '0')); at < 0 {
			err = errors.Join(err, fmt.Errorf("the file has no note of %q to mark", name))
		} else if _, failed := file.WriteAt([]byte{'1'}, int64(at+len(key))); failed != nil {
			err = errors.Join(err, failed)
		}
	}
	return errors.Join(err, file.Sync(), file.Close())
}
