// Package veth makes a port of a new Linux veth pair. The guest has one end, in any
// namespace. The switch reads the other through packet sockets, and seals it off
// from the host's own stack.
//
// The kernel keeps a pair when its switch is killed. So the switch's end has an alias
// that says whose it is and what for, and a running switch holds a lock on it.
//
// It is the switch's plumbing. A program gives the switch a port spec of the kind
// veth: instead.
package veth

import (
	"os"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/host/staged"
	"github.com/rbridge/rbridge/ports"
)

// Use is what a pair is for.
type Use struct {
	// Port is the port's name in its switch.
	Port string
	// Name is that of the guest's end, as it is made.
	Name string
	// Netns, if not empty, is the path of the network namespace in which that end is made.
	Netns string
}

// Config describes a veth port.
type Config struct {
	Use
	// Namespace, if not nil, is the namespace at Netns, already open. It is used
	// whatever the path names by now, and stays the caller's to close.
	Namespace *os.File
	// MAC, if not zero, is that of the guest's end of a new pair.
	MAC ether.MAC
	// Station, if not zero, is the MAC that the guest gives its end. By that Hold knows a
	// persistent pair that was left for the same use under another Owner.
	Station ether.MAC
	// Existing makes Hold fail, with an error that is [io/fs.ErrNotExist], where it
	// would otherwise make a pair.
	Existing bool
}

// Device is a pair. Its settings are those of the guest's end.
type Device interface {
	netdev.Device
	// Assign adds the steps that put the pair to a use, by which a later run finds it.
	Assign(Use, *staged.Plan)
}

// Pairs are those of one switch. They are not safe for concurrent use.
type Pairs struct {
	// Owner is a word that tells the switch from all others, and that it has again
	// after a restart.
	Owner string

	// left has the indexes of the pairs that earlier runs left. It is nil until it is needed.
	left map[purpose]int
	// foreign has those of the persistent pairs that other owners had then.
	foreign map[purpose]int
}

// Hold makes a pair, or takes up one that no running switch holds: the one that this
// switch left for the same use, wherever its guest's end is by now, or else one that
// any switch left with that end in its place. The caller plans the device's settings,
// and assigns it, before it starts the port.
//
// The port is a [ports.Wired], and reports Gone when either end is deleted. Closing
// it deletes the pair, unless that is persistent, or was taken up and never assigned.
func (ps *Pairs) Hold(c Config) (ports.Port, Device, error) { return ps.hold(c) }

// Sweep deletes the pairs that an earlier run left by being killed, except those that
// are persistent, are held again, or may yet serve one of some uses.
func (ps *Pairs) Sweep(keep []Use) error { return ps.sweep(keep) }
