// Package tap makes a port of a Linux TAP device.
//
// It is the switch's plumbing. A program gives the switch a port spec of the kind
// tap: instead.
package tap

import (
	"os"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
)

// Config describes a TAP port.
type Config struct {
	// Name is the device's name.
	Name string
	// MTU, if not zero, is set on the device.
	MTU int
	// MAC, if not zero, is that of a device that Open creates.
	MAC ether.MAC
	// NoOffload makes the kernel finish and cut every frame before the port sees it.
	NoOffload bool
	// Existing makes Open fail, with an error that is [io/fs.ErrNotExist], where it
	// would otherwise create the device.
	Existing bool
	// Netns, if not empty, is the path of the network namespace in which the
	// device is created or found, such as /run/netns/x or /proc/PID/ns/net.
	// Entering it needs CAP_SYS_ADMIN.
	//
	// The open port keeps that namespace alive. So that it doesn't outlive its
	// container, the port reports Gone within a second once the path no longer
	// names the namespace and no other process that it can see is inside.
	Netns string
	// Namespace, if not nil, is the namespace at Netns, already open. It is used
	// whatever the path names by now, and stays the caller's to close.
	Namespace *os.File
}

// Open creates the TAP, or attaches to the one of that name, and brings it up.
// The port keeps working when the device moves to another namespace. Closing
// it removes the device only if Open created it; a persistent one keeps its
// addresses and routes. The port reports Gone when the device is deleted.
func Open(c Config) (ports.Port, error) {
	p, device, err := Hold(c)
	if err != nil {
		return nil, err
	}
	if err := netdev.Apply(device, netdev.Settings{MTU: c.MTU, NoOffload: c.NoOffload, Netns: c.Netns}); err != nil {
		_ = p.Close() // The first error is the one to tell.
		return nil, err
	}
	return p, nil
}

// Hold is the part of [Open] that changes no device that exists. The caller gives
// the device its settings, in place of c's MTU and NoOffload, before it starts the port.
func Hold(c Config) (ports.Port, netdev.Device, error) { return hold(c) }
