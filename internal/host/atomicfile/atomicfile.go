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
// existing file keeps its owner, group, mode, ACL and other extended attributes,
// and a new one gets perm.
//
// If the process may not give those to a new file, it overwrites the old one.
// That isn't atomic, so meanwhile the new contents are also at [Spare].
func Write(path string, data []byte, perm fs.FileMode) error {
	path = resolve(path)
	old, err := os.Stat(path)
	switch {
	case err != nil:
		err = replace(path, data, func(f *os.File) error { return f.Chmod(perm) })
	case !old.Mode().IsRegular():
		return &fs.PathError{Op: "write", Path: path, Err: errors.New("not a regular file")}
	default:
		err = replace(path, data, func(f *os.File) error { return copyAttributes(f, path, old) })
		if errors.Is(err, errAttributes) {
			return overwrite(path, data, err)
		}
	}
	if err != nil {
		return explain(path, err)
	}
	return nil
}

// Spare returns where a crash may have left the whole contents of a file that it damaged.
func Spare(path string) string { return resolve(path) + ".new" }

// resolve follows links, also one to a file that is yet to be made.
func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	target, err := os.Readlink(path)
	if _, absent := os.Stat(path); err != nil || !errors.Is(absent, fs.ErrNotExist) {
		return path
	}
	if !filepath.IsAbs(target) {
		target = filepath.Join(resolve(filepath.Dir(path)), target)
	}
	if filepath.Clean(target) == filepath.Clean(path) {
		return path
	}
	return resolve(target)
}

// replace makes a private file, fills it, has it prepared, and moves it to path.
func replace(path string, data []byte, prepare func(*os.File) error) error {
	dir := filepath.Dir(path)
	f, err := renameio.TempFile(dir, path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Cleanup() }()
	if _, err := f.Write(data); err != nil {
		return err
	}
	if err := prepare(f.File); err != nil {
		return err
	}
	if err := f.CloseAtomicallyReplace(); err != nil {
		return err
	}
	if dir, err := os.Open(dir); err == nil {
		_ = dir.Sync() // Not every file system can, and the file is in place.
		_ = dir.Close()
	}
	return nil
}

// overwrite is for a file that can't be replaced, for a cause.
func overwrite(path string, data []byte, cause error) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return fmt.Errorf("%w, and %w; let this user write the file, or own it", err, cause)
	}
	defer func() { _ = f.Close() }() // It has been synced.
	old, err := f.Stat()
	if err == nil {
		err = replace(Spare(path), data, func(*os.File) error { return nil })
	}
	if err != nil {
		return explain(path, err)
	}
	// What needs room comes first, so that a full disk changes nothing.
	shared := min(old.Size(), int64(len(data)))
	if _, err := f.WriteAt(data[shared:], shared); err != nil {
		return explain(path, errors.Join(err, f.Truncate(old.Size()), os.Remove(Spare(path))))
	}
	if _, err = f.WriteAt(data[:shared], 0); err == nil {
		err = errors.Join(f.Truncate(int64(len(data))), f.Sync())
	}
	if err != nil {
		return fmt.Errorf("%w; if that has damaged the file, copy %s over it", err, Spare(path))
	}
	return os.Remove(Spare(path))
}

// Clear is for a file with nothing left to hold. It removes one that [Write] would
// make again as it is, with perm. To any other, such as a link or another user's
// file, it writes empty.
func Clear(path string, empty []byte, perm fs.FileMode) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && info.Mode() == perm && isOwn(info):
		return os.Remove(path)
	}
	return Write(path, empty, perm)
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
