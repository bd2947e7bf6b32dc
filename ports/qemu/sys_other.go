//go:build !linux

package qemu

import (
	"errors"
	"syscall"
)

func describePeer(int) string { return "" }

// receive reads and delivers one datagram, and reports whether more may wait.
func (l *dgramListener) receive(fd int) bool {
	in := intakes.Get()
	defer intakes.Put(in)
	n, from, err := syscall.Recvfrom(fd, in.data[:maxFrame+1], 0)
	if err != nil {
		return errors.Is(err, syscall.EINTR)
	}
	var path []byte
	if sender, ok := from.(*syscall.SockaddrUnix); ok {
		path = []byte(sender.Name)
	}
	l.take(path, in.data[:n], n > maxFrame)
	l.deliver()
	return true
}

// sendDatagrams sends the first frame of a backlog, and returns the bytes that it used up.
func sendDatagrams(fd int, unsent []byte) (int, error) {
	frame, _, _ := cut(unsent)
	if _, err := syscall.Write(fd, frame); err != nil {
		return 0, err
	}
	return prefixLen + len(frame), nil
}
