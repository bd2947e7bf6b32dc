package sysio

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ReadLoop calls drain at once and then whenever input arrives on file, until
// drain returns false or the file is closed or fails. Only new input wakes it,
// so drain must leave none waiting. Closing the file waits for drain.
func ReadLoop(file *os.File, drain func(fd int) bool) error {
	conn, err := file.SyscallConn()
	if err != nil {
		return err
	}
	return conn.Read(func(fd uintptr) bool { return !drain(int(fd)) })
}

// Read reads one message.
func Read(fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	return int(n), errno
}

// bufferSize holds some milliseconds of traffic at 10 Gb/s, which is how long
// a busy machine may keep a reader waiting.
const bufferSize = 4 << 20

// GrowBuffers enlarges a socket's buffers as far as the process is allowed to.
func GrowBuffers(fd int) {
	for forced, capped := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, bufferSize) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, capped, bufferSize) // The default works too.
		}
	}
}

// CanBatch reports whether batches are allowed on a socket. A seccomp profile
// may refuse them.
func CanBatch(fd int) bool {
	_, _, send := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(fd), 0, 0, 0, 0, 0)
	_, _, receive := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd), 0, 0, 0, 0, 0)
	return send == 0 && receive == 0
}
