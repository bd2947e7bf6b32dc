// Package systemd tells when a service's sandbox is why a path can't be used.
// The path is there for whoever looks from outside, so the bare error misleads.
package systemd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// What ProtectHome= and ProtectSystem=full cover (systemd.exec(5)).
var (
	homeDirs   = []string{"/home", "/root", "/run/user"}
	systemDirs = []string{"/usr", "/boot", "/efi", "/etc"}
)

// Explain adds to an error from using path the unit's setting that caused it,
// and what to do. It returns any other error as it is.
func Explain(path string, err error) error {
	if cause := Cause(path, err); cause != "" {
		return fmt.Errorf("%w: %s", err, cause)
	}
	return err
}

// Cause returns the words that [Explain] would add, or none.
func Cause(path string, err error) string {
	const edit = "with `systemctl edit rbridge` and restart the service"
	readOnly := errors.Is(err, unix.EROFS)
	if !readOnly && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return ""
	}
	path = resolve(path)
	if home := holder(homeDirs, path); home != "" && (isMasked(home) || isService() && (readOnly || isEmptied(home))) {
		return fmt.Sprintf("the systemd unit's ProtectHome keeps the service out of %s; "+
			"use /etc/rbridge for a file and /run/rbridge for a socket, or set ProtectHome=no %s", home, edit)
	}
	if dir := holder(systemDirs, path); dir != "" && readOnly && isService() {
		return fmt.Sprintf("the systemd unit's ProtectSystem makes %s read-only; "+
			"use /etc/rbridge for a file and /run/rbridge for a socket, or add ReadWritePaths=%s %s", dir, filepath.Dir(path), edit)
	}
	return ""
}

func isService() bool { return os.Getenv("INVOCATION_ID") != "" || os.Getenv("NOTIFY_SOCKET") != "" }

// isMasked knows ProtectHome=yes, which mounts a directory without permissions.
func isMasked(dir string) bool {
	info, err := os.Stat(dir)
	return err == nil && info.Mode().Perm() == 0
}

// isEmptied knows ProtectHome=tmpfs, which mounts an empty, read-only one.
func isEmptied(dir string) bool {
	entries, err := os.ReadDir(dir)
	return err == nil && len(entries) == 0 && errors.Is(unix.Access(dir, unix.W_OK), unix.EROFS)
}

// holder returns the one of dirs that a resolved path is in, or none.
func holder(dirs []string, path string) string {
	i := slices.IndexFunc(dirs, func(dir string) bool { return strings.HasPrefix(path+"/", resolve(dir)+"/") })
	if i < 0 {
		return ""
	}
	return dirs[i]
}

// resolve follows the links in a path, also those that lead to nothing.
func resolve(path string) string {
	const maxLinks = 40
	path, _ = filepath.Abs(path) // Without a working directory it is in none.
	for range maxLinks {
		next, found := followLastLink(path)
		if !found {
			break
		}
		path = next
	}
	return path
}

func followLastLink(path string) (next string, found bool) {
	for link := path; link != filepath.Dir(link); link = filepath.Dir(link) {
		target, err := os.Readlink(link)
		if err != nil {
			continue
		}
		if !filepath.IsAbs(target) {
			dir, _ := filepath.EvalSymlinks(filepath.Dir(link)) // It exists, for the link was read.
			target = filepath.Join(dir, target)
		}
		return filepath.Join(target, path[len(link):]), true
	}
	return path, false
}
