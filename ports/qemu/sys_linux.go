package qemu

import (
	"bytes"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/pool"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// describePeer names the process at the other end of a connection.
func describePeer(fd int) string {
	peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil || peer.Pid == 0 {
		return ""
	}
	return "pid " + strconv.Itoa(int(peer.Pid))
}

// receive reads and delivers a batch, and reports whether more may wait.
func (l *dgramListener) receive(fd int) bool {
	in := sysio.Inboxes.Get()
	defer sysio.Inboxes.Put(in)
	n, errno := in.Receive(fd)
	for i := range n {
		m := in.Message(i)
		l.take(pathOf(m.Name), m.Data, m.Truncated)
	}
	l.deliver()
	return errno == 0 || errno == unix.EINTR
}

// pathOf returns the path in a sockaddr_un. As in package net, that of an
// abstract socket begins with "@".
func pathOf(sockaddr []byte) []byte {
	const familyLen = 2
	if len(sockaddr) <= familyLen {
		return nil
	}
	path := sockaddr[familyLen:]
	if path[0] == 0 {
		path[0] = '@'
		return path
	}
	path, _, _ = bytes.Cut(path, []byte{0})
	return path
}

var lists pool.Of[gather.List]

// sendDatagrams sends frames from the start of a backlog. It returns the bytes
// that they used up, and why the next one failed, if it did.
func sendDatagrams(fd int, unsent []byte) (n int, err error) {
	list, box := lists.Get(), sysio.Outboxes.Get()
	defer lists.Put(list)
	defer sysio.Outboxes.Put(box)
	defer list.Reset()
	for len(unsent) > 0 && !list.Full() {
		var frame []byte
		frame, unsent, _ = cut(unsent)
		list.Begin(1)
		list.Add(frame)
	}
	sent, err := box.Send(fd, list, list.Messages, nil, nil)
	for _, m := range list.Messages[:sent] {
		n += prefixLen + m.Len
	}
	return n, err
}
