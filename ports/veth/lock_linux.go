package veth

import (
	"errors"
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
)

// pairLock says that a running switch holds a pair. It is a socket with an abstract
// name: those belong to a network namespace, as the switch's end does, and end with
// their process.
type pairLock struct{ fd int }

// lock must be called in the namespace of the switch's end. Its error is EBUSY if
// the pair is held.
func lock(end netlink.Link) (*pairLock, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("lock %s: %w", end.Attrs().Name, err)
	}
	err = unix.Bind(fd, &unix.SockaddrUnix{Name: fmt.Sprint("@rbridge/veth/", end.Attrs().Index)})
	switch taken := errors.Is(err, unix.EADDRINUSE); {
	case taken && end.Attrs().Promisc > 0:
		err = unix.EBUSY
	case taken, err == nil: // Any user can take a name, but a switch also makes its end promiscuous.
		return &pairLock{fd}, nil
	default:
		err = fmt.Errorf("lock %s: %w", end.Attrs().Name, err)
	}
	_ = unix.Close(fd)
	return nil, err
}

// atHome calls f on a thread in the namespace of the switch's end, whatever the caller's is.
func (l *pairLock) atHome(f func() error) error {
	if _, err := os.Stat(inside.ThreadNamespace); err != nil {
		return f() // Without /proc, no thread has left it.
	}
	fd, err := unix.IoctlRetInt(l.fd, unix.SIOCGSKNS)
	if err != nil {
		return explain(err, "open the switch's network namespace")
	}
	home := os.NewFile(uintptr(fd), "the switch's network namespace")
	defer func() { _ = home.Close() }()
	return inside.Do(home, f)
}

// delete deletes the pair, given the index of the switch's end.
func (l *pairLock) delete(index int) error {
	err := l.atHome(func() error { return netlink.LinkDel(byIndex(index)) })
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("delete a veth pair: %w", err)
	}
	return nil
}

func (l *pairLock) Close() error { return unix.Close(l.fd) }

func byIndex(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}
