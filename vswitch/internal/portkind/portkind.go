// Package portkind opens the device that a port spec stands for. It is the only
// part of the switch that knows every kind of port.
package portkind

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/iface"
	"github.com/rbridge/rbridge/ports/qemu"
	"github.com/rbridge/rbridge/ports/tap"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Device is a port or a listener that is open, and not yet started.
type Device struct {
	Port     ports.Port
	Listener ports.Listener
}

// Close closes whichever it is.
func (d Device) Close() error {
	if d.Listener != nil {
		return d.Listener.Close()
	}
	return d.Port.Close()
}

// Opener holds what the devices of one switch share. The zero value is ready for use.
type Opener struct{ sockets vxlan.Sockets }

// Options are what a spec doesn't say.
type Options struct {
	MaxPeers int // Of a listener.
	// Remembered says that the switch had this port before, and is taking it up again.
	Remembered bool
	// Namespace is the one that the spec names, already open. It stays the caller's.
	Namespace *os.File
	// Log takes the device's warnings. It may be nil.
	Log *slog.Logger
}

// Open opens the device of a spec.
func (o *Opener) Open(spec config.Port, opts Options) (d Device, err error) {
	switch t := spec.Tunnel; {
	case spec.Kind == config.TAP:
		d.Port, err = tap.Open(tap.Config{
			Name: spec.Target, Netns: spec.Netns, Namespace: opts.Namespace, MTU: spec.MTU, NoOffload: spec.NoOffload,
			// If a container's own TAP was deleted meanwhile, its addresses may be another's by now.
			Existing: spec.Netns != "" && spec.MAC.IsStation() && opts.Remembered,
		})
	case spec.Kind == config.Iface:
		d.Port, err = iface.Open(iface.Config{Name: spec.Target, MTU: spec.MTU, NoOffload: spec.NoOffload})
	case spec.Kind == config.VXLAN && t.IsListener():
		d.Listener, err = o.sockets.Listen(vxlan.ListenConfig{
			Allow: t.Allow, VNI: t.VNI, Local: t.Local, MaxPeers: opts.MaxPeers,
			MTU: spec.MTU, NoOffload: spec.NoOffload, Marking: markingOf(t), Log: opts.Log,
		})
	case spec.Kind == config.VXLAN:
		d.Port, err = o.sockets.Open(vxlan.Config{
			Host: t.Host, Port: t.Port, VNI: t.VNI, Local: t.Local, MTU: spec.MTU, NoOffload: spec.NoOffload,
			Marking: markingOf(t), Log: opts.Log,
		})
	case spec.Kind == config.Stream:
		d.Listener, err = qemu.ListenStream(qemu.Config{Path: spec.Target, MaxPeers: opts.MaxPeers})
	case spec.Kind == config.Dgram:
		d.Listener, err = qemu.ListenDgram(qemu.Config{Path: spec.Target, MaxPeers: opts.MaxPeers})
	default:
		err = fmt.Errorf("the switch can't open a port of kind %q; pass it to Attach", spec.Kind)
	}
	return d, err
}

func markingOf(t config.Tunnel) vxlan.Marking {
	return vxlan.Marking{DSCP: t.DSCP, InheritDSCP: t.InheritDSCP, NoECN: t.NoECN}
}

// IsTunnel reports whether a kind's ports are tunnels.
func IsTunnel(k config.Kind) bool { return k == config.VXLAN }

// IsInterface reports whether a kind's ports are network interfaces, which can't
// carry a frame larger than their MTU.
func IsInterface(k config.Kind) bool { return k == config.Iface || k == config.TAP }

// MayComeBack reports whether others make a kind's devices, so that one that has
// gone may be made again.
func MayComeBack(k config.Kind) bool { return k == config.Iface }
