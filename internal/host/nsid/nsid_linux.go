package nsid

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
)

// ErrNotNamespace is the error for a file that is something else.
var ErrNotNamespace = inside.ErrNotNamespace

// Open opens the namespace at a path, and returns the identity of what it opened.
// If there is none, its error is [io/fs.ErrNotExist] or [ErrNotNamespace].
func Open(path string) (*os.File, ID, error) {
	namespace, err := inside.Open(path)
	if err != nil {
		return nil, ID{}, err
	}
	id := ID{Boot: bootID()}
	if id.Cookie, err = cookieOf(namespace); err == nil && (id.Cookie == 0 || id.Boot == "") {
		id.Inode, id.Born, err = standIn(namespace)
	}
	if err != nil {
		_ = namespace.Close() // It was only read.
		return nil, ID{}, err
	}
	return namespace, id, nil
}

// bootID is empty where /proc/sys is hidden.
var bootID = sync.OnceValue(func() string {
	text, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(text))
})

// cookieOf returns zero if the kernel has no cookies.
func cookieOf(namespace *os.File) (uint64, error) {
	if cookie, ok := cookieByIoctl(namespace); ok {
		return cookie, nil
	}
	return cookieBySocket(namespace)
}

// cookieByIoctl needs Linux 6.18, but no thread inside the namespace.
func cookieByIoctl(namespace *os.File) (cookie uint64, ok bool) {
	const nsGetID = 0x8008b70d // NS_GET_ID, which is _IOR(0xb7, 13, __u64).
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, namespace.Fd(), nsGetID, uintptr(unsafe.Pointer(&cookie)))
	return cookie, errno == 0
}

func cookieBySocket(namespace *os.File) (cookie uint64, err error) {
	err = inside.Do(namespace, func() error {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err == nil {
			cookie, err = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
			_ = unix.Close(fd)
		}
		if err != nil && !errors.Is(err, unix.ENOPROTOOPT) {
			return fmt.Errorf("identify the network namespace %q: %w", namespace.Name(), err)
		}
		return nil
	})
	return cookie, err
}

func standIn(namespace *os.File) (inode uint64, born int64, err error) {
	var opened, named unix.Stat_t
	if err := unix.Fstat(int(namespace.Fd()), &opened); err != nil {
		return 0, 0, fmt.Errorf("identify the network namespace %q: %w", namespace.Name(), err)
	}
	if dir, ok := processOf(namespace.Name()); ok {
		born, err = startTicks(dir)
	} else if unix.Lstat(namespace.Name(), &named) == nil && named.Mode&unix.S_IFMT != unix.S_IFLNK {
		born = opened.Ctim.Nano() // The inode lasts as long as the mount, and else only while it is open.
	}
	return opened.Ino, born, err
}
