package control

import (
	"strconv"

	"golang.org/x/sys/unix"
)

// namespaceID names this process's network namespace, or is empty in the host's.
// That is any that isn't known to differ from the first process's.
func namespaceID() string {
	// /proc/1/ns/net may be closed even to root. This file is open to all, and each
	// namespace has its own.
	var own, first unix.Stat_t
	if unix.Stat("/proc/self/net/dev", &own) != nil || unix.Stat("/proc/1/net/dev", &first) != nil || own.Ino == first.Ino {
		return ""
	}
	// An inode's number is used again, and a new namespace would inherit the
	// state file of an old one. A cookie, from Linux 5.14 on, never is.
	if fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		defer func() { _ = unix.Close(fd) }()
		if cookie, err := unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE); err == nil {
			return strconv.FormatUint(cookie, 10)
		}
	}
	return strconv.FormatUint(own.Ino, 10)
}
