package sysio

import (
	"errors"
	"syscall"

	"github.com/rbridge/rbridge/ports"
)

// DropFor names the reason for which the kernel refused to send.
func DropFor(err error) ports.Drop {
	errno, _ := errors.AsType[syscall.Errno](err)
	switch errno {
	case syscall.EAGAIN, syscall.ENOBUFS, syscall.ENOMEM:
		return ports.DropQueueFull
	case syscall.ENETDOWN, syscall.ENETUNREACH, syscall.EHOSTUNREACH, syscall.EADDRNOTAVAIL, syscall.ENXIO, syscall.ENODEV:
		return ports.DropLinkDown
	case syscall.EMSGSIZE:
		return ports.DropTooBig
	}
	return ports.DropSendFailed
}
