// Package iface makes a port of an existing Linux network device, such as a
// veth or a network card, through packet sockets.
//
// It is the switch's plumbing. A program gives the switch a port spec of the kind
// iface: instead.
package iface

import (
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
)

// Config describes an interface port.
type Config struct {
	// Name is the device's name.
	Name string
	// MTU, if not zero, is set on the device.
	MTU int
	// NoOffload makes the port finish and cut every frame that it sends.
	NoOffload bool
}

// Open attaches to a device and brings it up. The device is promiscuous until
// the port is closed.
func Open(c Config) (ports.Port, error) {
	p, device, err := Hold(c.Name)
	if err != nil {
		return nil, err
	}
	if err := netdev.Apply(device, netdev.Settings{MTU: c.MTU, NoOffload: c.NoOffload}); err != nil {
		_ = p.Close() // The first error is the one to tell.
		return nil, err
	}
	return p, nil
}

// Hold is the part of [Open] that closing the port undoes. The caller gives the
// device its settings before it starts the port.
func Hold(name string) (ports.Port, netdev.Device, error) { return hold(name) }
