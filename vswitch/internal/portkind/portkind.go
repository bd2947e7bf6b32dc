// Package portkind opens the device that a port spec stands for. It is the only
// part of the switch that knows every kind of port.
package portkind

import (
	"errors"
	"io"

	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
)

// Device is a port or a listener that is open.
type Device struct {
	Port     ports.Port
	Listener ports.Listener
	// Link is the network device of a port that has one.
	Link netdev.Device
	// Gateway is Port, if that is one.
	Gateway *gateways.Gateway
}

func (d Device) closer() io.Closer {
	if d.Listener != nil {
		return d.Listener
	}
	return d.Port
}

// Close closes whichever it is. A persistent device stays, with its settings.
func (d Device) Close() error { return d.closer().Close() }

// Remove is Close for a port that isn't to come back: see [netdev.Device.Release].
func (d Device) Remove() error {
	var err error
	if d.Link != nil {
		err = d.Link.Release()
	}
	return errors.Join(err, d.Close())
}

// Retire comes before Remove, while the port's frames can still leave.
func (d Device) Retire() {
	if d.Gateway != nil {
		d.Gateway.Retire()
	}
}

// Missing returns why a port that is open still lacks its peer's address, or nil.
func (d Device) Missing() error {
	if p, ok := d.Port.(interface{ Missing() error }); ok {
		return p.Missing()
	}
	return nil
}

// SetMaxPeers changes [Options.MaxPeers].
func (d Device) SetMaxPeers(n int) {
	if l, ok := d.Listener.(interface{ SetMaxPeers(int) }); ok {
		l.SetMaxPeers(n)
	}
}

// DeviceKey is equal for specs of which one's device can serve the other, after [Change.Adjust].
func DeviceKey(spec config.Port) string {
	device := config.Port{Kind: spec.Kind, Target: spec.Target, Netns: spec.Netns, Tunnel: spec.Tunnel}
	if spec.Kind == config.Gateway {
		device.Untagged, device.MAC = spec.Untagged, spec.MAC
	}
	if !IsInterface(spec.Kind) {
		device.MTU, device.NoOffload = spec.MTU, spec.NoOffload
	}
	return device.String()
}

// IsTunnel reports whether a kind's ports are tunnels.
func IsTunnel(k config.Kind) bool { return k == config.VXLAN }

// IsInterface reports whether a kind's ports are network interfaces, which can't
// carry a frame larger than their MTU.
func IsInterface(k config.Kind) bool { return k == config.Iface || MayMake(k) }

// MayMake reports whether the switch makes a kind's devices, if they aren't there.
func MayMake(k config.Kind) bool { return k == config.TAP || k == config.Veth }

// MayComeBack reports whether others make a kind's devices, so that one that has
// gone may be made again.
func MayComeBack(k config.Kind) bool { return k == config.Iface }
