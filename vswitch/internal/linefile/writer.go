package linefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/internal/host/atomicfile"
	"github.com/rbridge/rbridge/internal/host/descriptors"
)

// A write is followed by a pause, and by more for each row in it, so that guests
// can keep neither the disk nor a core busy.
const (
	pause       = time.Second
	pausePerRow = 100 * time.Microsecond
)

// Writer makes a file follow a table. It is safe for concurrent use.
type Writer struct {
	Path string // Empty if nothing is stored.
	// Name is what messages call the file, like "lease file".
	Name    string
	MaxSize int64
	Log     *slog.Logger
	// Changed has a value when the table has changed.
	Changed <-chan struct{}
	// Contents returns the table as it is now, from [Encode].
	Contents func(now time.Time) (text []byte, rows int, err error)

	mu     sync.Mutex // Held while the file is written.
	behind atomic.Pointer[error]
}

// Behind returns why the file lacks a change that it should have by now, or nil. It never waits.
func (w *Writer) Behind() error {
	if err := w.behind.Load(); err != nil {
		return *err
	}
	return nil
}

// TakeChange reports whether the table has changed since the last call or write.
func (w *Writer) TakeChange() bool {
	select {
	case <-w.Changed:
		return true
	default:
		return false
	}
}

// Run writes the file when the table changes. When done is closed it writes what
// is left, and returns.
func (w *Writer) Run(done <-chan struct{}) {
	if w.Path == "" {
		return
	}
	for running := true; running && w.awaitChange(done); {
		rows := w.catchUp()
		select {
		case <-time.After(pause + time.Duration(rows)*pausePerRow):
		case <-done:
			running = false
		}
	}
	w.Sync()
}

// awaitChange returns true when the file lacks a change, or false when done is closed.
func (w *Writer) awaitChange(done <-chan struct{}) bool {
	if w.Behind() != nil {
		return true
	}
	select {
	case <-w.Changed:
		return true
	case <-done:
		return false
	}
}

// Sync writes the file unless it is up to date.
func (w *Writer) Sync() {
	if w.TakeChange() || w.Behind() != nil {
		w.catchUp()
	}
}

func (w *Writer) catchUp() (rows int) {
	w.TakeChange() // This write has it.
	w.mu.Lock()
	defer w.mu.Unlock()
	rows, err := w.write()
	if err != nil {
		w.fallBehind(err)
	}
	return rows
}

func (w *Writer) fallBehind(cause error) {
	if w.behind.Swap(&cause) == nil {
		w.Log.Warn("the "+w.Name+" is behind; trying again each second", "error", cause)
	}
}

// Write writes the file at once, for a change that is to be undone if that fails.
func (w *Writer) Write() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, err := w.write()
	return err
}

func (w *Writer) write() (rows int, err error) {
	if w.Path == "" {
		return 0, nil
	}
	text, rows, err := w.Contents(time.Now())
	switch {
	case err != nil:
	case rows == 0:
		err = atomicfile.Clear(w.Path, text, 0o600)
	case int64(len(text)) > w.MaxSize:
		err = fmt.Errorf("%s would be larger than the limit of %d bytes", w.Path, w.MaxSize)
	default:
		err = atomicfile.Write(w.Path, text, 0o600)
	}
	if err != nil {
		return rows, fmt.Errorf("%s: %w", w.Name, descriptors.Explain(err))
	}
	if w.behind.Swap(nil) != nil {
		w.Log.Info("the "+w.Name+" has caught up", "path", w.Path)
	}
	return rows, nil
}

// Remove writes the file at once, for rows that have left the table and must not come
// back. If it can't, it overwrites them with spaces, which needs no free block. The
// file is then behind, and the caller must signal a change.
func Remove[Row any](w *Writer, rows []Row) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, err := w.write()
	if err == nil {
		return nil
	}
	w.fallBehind(err)
	file, err := os.OpenFile(w.Path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	text, err := io.ReadAll(io.LimitReader(file, w.MaxSize))
	for _, row := range rows {
		var line bytes.Buffer
		if failed := newEncoder(&line).Encode(row); failed != nil {
			err = errors.Join(err, failed)
		} else if at := bytes.Index(text, line.Bytes()); at >= 0 {
			_, failed = file.WriteAt(bytes.Repeat([]byte{' '}, line.Len()-1), int64(at))
			err = errors.Join(err, failed)
		}
	}
	return errors.Join(err, file.Sync(), file.Close())
}
