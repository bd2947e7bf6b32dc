// Package atomicfile replaces a file so that a reader, or a crash, finds all of
// the old contents or all of the new.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"

	"github.com/rbridge/rbridge/internal/host/systemd"
)

// Write replaces the file at path, or the one that a link there points to. An
// existing file keeps its permissions, and a new one gets perm.
func Write(path string, data []byte, perm fs.FileMode) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return &fs.PathError{Op: "write", Path: path, Err: errors.New("not a regular file")}
	}
	dir := filepath.Dir(path)
	if err := renameio.WriteFile(path, data, perm, renameio.IgnoreUmask(), renameio.WithTempDir(dir)); err != nil {
		return explain(path, err)
	}
	if dir, err := os.Open(dir); err == nil {
		_ = dir.Sync() // Not every file system can, and the file is in place.
		_ = dir.Close()
	}
	return nil
}

// Remove removes the file at path, if there is one.
func Remove(path string) error {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil // A read-only disk would refuse even that.
	}
	return os.Remove(path)
}

// explain names the file, and not the temporary one beside it.
func explain(path string, err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = &fs.PathError{Op: "write", Path: path, Err: failed.Err}
	}
	switch cause := systemd.Cause(path, err); {
	case cause != "":
		return fmt.Errorf("%w: %s", err, cause)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w; make the directory %s", err, filepath.Dir(path))
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; the file is replaced whole, so %s must be writable", err, filepath.Dir(path))
	}
	return err
}
