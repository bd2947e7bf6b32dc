// Package nsid tells a network namespace from any other that a path may name later.
//
// A path is no identity: a PID is used again, and so is a name. Nor is an inode's
// number, which the very next namespace gets once it is free.
package nsid

import (
	"io/fs"
	"os"
	"path/filepath"
)

// ID is the identity of a network namespace. IDs compare with ==.
type ID struct {
	// Boot is the kernel's boot ID. The other fields repeat after a boot.
	Boot string `json:"boot,omitempty"`
	// Cookie is never given twice in one boot. Linux has it from 5.14 on.
	Cookie uint64 `json:"cookie,omitempty"`
	// Inode and Born stand in where one of those is lacking. Born is when the
	// path's process started, or when its mount was made, in the kernel's units.
	Inode uint64 `json:"inode,omitempty"`
	Born  int64  `json:"born,omitempty"`
}

// IsName reports whether a path is one that `ip netns add` makes, so that a
// person chose what it stands for. A link to a process's namespace is not.
func IsName(path string) bool {
	dir := filepath.Dir(path)
	if dir != "/run/netns" && dir != "/var/run/netns" {
		return false
	}
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink == 0
}
