// Package iface makes a port of an existing Linux network device, such as a
// veth or a network card, through packet sockets.
//
// It is the switch's plumbing. A program gives the switch a port spec of the kind
// iface: instead.
package iface

import "github.com/rbridge/rbridge/ports"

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
func Open(c Config) (ports.Port, error) { return open(c) }
