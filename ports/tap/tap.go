// Package tap makes a port of a Linux TAP device.
package tap

import "github.com/rbridge/rbridge/ports"

// Config describes a TAP port.
type Config struct {
	// Name is the device's name.
	Name string
	// MTU, if not zero, is set on the device.
	MTU int
	// NoOffload turns off virtio-net headers, so that the kernel finishes and
	// cuts every frame before the port sees it.
	NoOffload bool
}

// Open creates the TAP, or attaches to the one of that name, and brings it up.
// The port keeps working when the device moves to another namespace. Closing
// it removes the device only if Open created it.
func Open(c Config) (ports.Port, error) { return open(c) }
