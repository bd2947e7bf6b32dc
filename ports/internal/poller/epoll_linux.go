package poller

import (
	"errors"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The interest that an epoll has in a descriptor. Errors are reported whatever
// it is, so deaf asks for that at most once.
const (
	listening = unix.EPOLLIN
	deaf      = unix.EPOLLONESHOT
)

// epoll is a level-triggered set of descriptors.
type epoll struct {
	fd     int
	events [64]unix.EpollEvent

	// Only doorFD is known to the Go runtime. It holds fd, and listens to that
	// only during park, so at other times no thread of the runtime's is woken.
	doorFD int
	door   *os.File
	conn   syscall.RawConn
	knock  func(uintptr) bool
	shut   func(uintptr)
	parked bool
}

func newEpoll() (*epoll, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	e := &epoll{fd: fd}
	if e.doorFD, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	err = errors.Join(unix.SetNonblock(e.doorFD, true), control(e.doorFD, unix.EPOLL_CTL_ADD, fd, deaf))
	e.door = os.NewFile(uintptr(e.doorFD), "epoll")
	if err == nil {
		e.conn, err = e.door.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, e.door.Close(), unix.Close(fd))
	}
	e.knock = func(uintptr) bool {
		if e.parked {
			return true
		}
		e.parked = true
		_ = control(e.doorFD, unix.EPOLL_CTL_MOD, e.fd, listening) // Both are open.
		// Input that is there already wakes nobody if the door has been ready
		// since the last time, and a full queue would stay so for good.
		return len(e.ready()) > 0
	}
	e.shut = func(uintptr) { _ = control(e.doorFD, unix.EPOLL_CTL_MOD, e.fd, deaf) }
	return e, nil
}

func control(epollFD, op, fd int, interest uint32) error {
	event := unix.EpollEvent{Events: interest, Fd: int32(fd)}
	_, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_CTL, uintptr(epollFD), uintptr(op), uintptr(fd), uintptr(unsafe.Pointer(&event)), 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// ready returns the descriptors that have input. It doesn't wait.
func (e *epoll) ready() []unix.EpollEvent {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(e.fd), uintptr(unsafe.Pointer(&e.events)), uintptr(len(e.events)), 0, 0, 0)
	if errno != 0 {
		return nil
	}
	return e.events[:n]
}

// park sleeps, as any goroutine would, until there may be input, or the door's
// deadline passes, or it is closed. Call unpark before parking again.
func (e *epoll) park() {
	e.parked = false
	_ = e.conn.Read(e.knock)
}

func (e *epoll) unpark() {
	_ = e.conn.Control(e.shut) // It fails once the door is closed.
}
