package control

import (
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// namespaceID names this process's network namespace, or is empty in the host's.
// That is any that isn't known to differ from the first process's, which only
// root may look at.
func namespaceID() string {
	own, errOwn := os.Readlink("/proc/self/ns/net")
	first, errFirst := os.Readlink("/proc/1/ns/net")
	if errOwn != nil || errFirst != nil || own == first {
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
	return strings.Trim(own, "net:[]")
}
