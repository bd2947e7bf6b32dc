package netdev

import (
	"cmp"

	"golang.org/x/sys/unix"
)

// Locate returns the location of a name in the namespace at a path or, if that is
// empty, in the calling thread's.
func Locate(netns, name string) Location {
	var namespace unix.Stat_t
	_ = unix.Stat(cmp.Or(netns, "/proc/thread-self/ns/net"), &namespace) // It is then zero, as no namespace is.
	return Location{namespace.Ino, name}
}
