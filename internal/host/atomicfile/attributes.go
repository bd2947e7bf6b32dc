package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

var errAttributes = errors.New("a new file can't be given its owner, group and access rights")

const accessACL = "system.posix_acl_access"

// ofContents are the extended attributes that vouch for a file's old contents.
var ofContents = []string{"security.ima", "security.evm", "security.capability"}

func ownerOf(info fs.FileInfo) (uid, gid int) {
	stat := info.Sys().(*syscall.Stat_t)
	return int(stat.Uid), int(stat.Gid)
}

func isOwn(info fs.FileInfo) bool {
	uid, gid := ownerOf(info)
	return uid == os.Geteuid() && gid == os.Getegid()
}

// copyAttributes makes a private file like the old one at path. The group comes
// first, so that no other gets its rights. The owner comes last, since to change
// another user's file takes a further capability.
func copyAttributes(f *os.File, path string, old fs.FileInfo) error {
	made, err := f.Stat()
	if err != nil {
		return err
	}
	uid, gid := ownerOf(old)
	madeUID, madeGID := ownerOf(made)
	if gid != madeGID {
		err = f.Chown(-1, gid)
	}
	if err == nil {
		err = copyExtended(f, path)
	}
	if err == nil && old.Mode() != made.Mode() {
		err = f.Chmod(old.Mode())
	}
	if err == nil && uid != madeUID {
		if err = f.Chown(uid, -1); err == nil && old.Mode()&(fs.ModeSetuid|fs.ModeSetgid) != 0 {
			err = f.Chmod(old.Mode()) // A change of owner clears those.
		}
	}
	// EINVAL is for an ID that this user namespace lacks.
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return errAttributes
	}
	return err
}

func copyExtended(f *os.File, path string) error {
	// An error means that the file system has none.
	list, _ := readSized(func(b []byte) (int, error) { return unix.Listxattr(path, b) })
	names, fd := strings.Split(string(list), "\x00"), int(f.Fd())
	if !slices.Contains(names, accessACL) {
		_ = unix.Fremovexattr(fd, accessACL) // The directory may have handed one down.
	}
	for _, name := range names {
		if name == "" || slices.Contains(ofContents, name) {
			continue
		}
		value, err := readSized(func(b []byte) (int, error) { return unix.Getxattr(path, name, b) })
		if err != nil {
			return fmt.Errorf("read the attribute %q: %w", name, err)
		}
		// A process may be given a security label that it may not set.
		has, err := readSized(func(b []byte) (int, error) { return unix.Fgetxattr(fd, name, b) })
		if err == nil && slices.Equal(has, value) {
			continue
		}
		if err := unix.Fsetxattr(fd, name, value, 0); err != nil {
			return fmt.Errorf("keep the attribute %q: %w", name, err)
		}
	}
	return nil
}

// readSized is for a call that returns the size it needs if given no buffer.
func readSized(read func([]byte) (int, error)) ([]byte, error) {
	n, err := read(nil)
	if err != nil || n == 0 {
		return nil, err
	}
	b := make([]byte, n)
	if n, err = read(b); err != nil {
		return nil, err
	}
	return b[:n], nil
}
