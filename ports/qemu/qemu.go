// Package qemu makes ports of virtual machines that use QEMU's stream and dgram
// network back ends on Unix sockets. It needs no privileges.
//
// It is the switch's plumbing. A program gives the switch a port spec of the kind
// stream: or dgram: instead.
//
// One socket takes many VMs, each as a port of its own. The listener also seeks
// out VMs: a socket beside its own, at Path+"@"+NAME, is the VM called NAME.
// Such a VM is found again after a restart of the switch, even if it is silent
// or its QEMU can't reconnect.
package qemu

import (
	"github.com/rbridge/rbridge/ports"
)

// Config describes a listener.
type Config struct {
	// Path is the socket's file. Only its owner may use it, and if its
	// directory has the set-group-ID bit, that group. A socket that nobody
	// listens on is replaced; any other file is an error.
	Path string
	// MaxPeers is the most VMs at a time. Zero means 256.
	MaxPeers int
}

const defaultMaxPeers = 256

// ListenStream serves `-netdev stream`. A VM either connects to c.Path, and its
// port has the lowest free number as its name, or listens beside it.
func ListenStream(c Config) (ports.Listener, error) {
	l := new(streamListener)
	if err := l.open(c, l.bind); err != nil {
		return nil, err
	}
	return l, nil
}

// ListenDgram serves `-netdev dgram`, with c.Path as the remote address. A VM
// whose local address is not beside c.Path gets its port, named after that
// address, with the first frame that it sends.
func ListenDgram(c Config) (ports.Listener, error) {
	l := new(dgramListener)
	if err := l.open(c, l.bind); err != nil {
		return nil, err
	}
	return l, nil
}
