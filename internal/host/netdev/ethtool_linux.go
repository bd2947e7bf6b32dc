package netdev

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Ethtool gives an ethtool command to a device in the namespace of a socket.
func Ethtool(socket int, device string, command unsafe.Pointer) error {
	request := struct { // An ifreq that holds a pointer.
		name    [unix.IFNAMSIZ]byte
		command unsafe.Pointer
		_       [16]byte
	}{command: command}
	copy(request.name[:unix.IFNAMSIZ-1], device)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	runtime.KeepAlive(command)
	if errno != 0 {
		return errno
	}
	return nil
}
