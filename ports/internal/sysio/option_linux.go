package sysio

import (
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Attach sets a socket option whose value is a program, which must not be empty.
func Attach(fd, option int, program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		filter[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, option, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

// Prioritize puts what a socket sends ahead of bulk traffic, in those queues of
// this host that have bands.
func Prioritize(fd int) {
	const interactive = 6                                                      // The highest that needs no privilege.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, interactive) // The socket works without.
}
