package portkind

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/absent"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/host/staged"
	"github.com/rbridge/rbridge/internal/host/systemd"
	"github.com/rbridge/rbridge/ports/iface"
	"github.com/rbridge/rbridge/ports/qemu"
	"github.com/rbridge/rbridge/ports/tap"
	"github.com/rbridge/rbridge/ports/veth"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Options are what a spec doesn't say.
type Options struct {
	MaxPeers int // Of a listener.
	// MAC is that of a device that the switch makes.
	MAC ether.MAC
	// Remembered says that the switch had this port before, and is taking it up again.
	Remembered bool
	// Namespace is the one that the spec names, already open. It stays the caller's.
	Namespace *os.File
	// Log takes the device's warnings. It may be nil.
	Log *slog.Logger
}

// Order sorts specs so that a device is made before another port looks for it.
func Order(a, b config.Port) int {
	rank := func(p config.Port) int {
		return slices.Index([]bool{MayMake(p.Kind), !IsTunnel(p.Kind), true}, true)
	}
	return rank(a) - rank(b)
}

// Open opens the device of a spec. If it fails, the change may go on without it.
// [absent.Is] tells if the cause may pass by itself.
func (c *Change) Open(spec config.Port, opts Options) (d Device, err error) {
	if err := c.renameAside(spec); err != nil {
		return Device{}, err
	}
	switch spec.Kind {
	case config.TAP:
		d.Port, d.Link, err = tap.Hold(tap.Config{
			Name: spec.Target, Netns: spec.Netns, Namespace: opts.Namespace, MAC: opts.MAC,
			Existing: isContainers(spec) && opts.Remembered,
		})
	case config.Veth:
		d, err = c.openVeth(spec, opts)
	case config.Iface:
		d.Port, d.Link, err = iface.Hold(spec.Target)
	case config.VXLAN:
		d, err = c.openTunnel(spec, opts)
	case config.Stream, config.Dgram:
		d, err = c.openSocket(spec, opts)
	case config.Gateway:
		d, err = c.openGateway(spec, opts)
	default:
		err = fmt.Errorf("the switch can't open a port of kind %q; pass it to Attach", spec.Kind)
	}
	if err != nil {
		return Device{}, err
	}
	if d.Link != nil {
		if err = c.inherit(d, spec); err == nil {
			err = c.Adjust(d, spec)
		}
		if err != nil {
			return Device{}, errors.Join(err, d.Close())
		}
	}
	c.opened = append(c.opened, d)
	return d, nil
}

// isContainers knows the spec for a container's own device. If that was deleted while
// the switch was down, it isn't made again: its addresses may be another's by now.
func isContainers(spec config.Port) bool {
	return spec.Netns != "" && spec.MAC.IsStation() && len(spec.Addrs) == 0
}

// inherit is for a device that stays, under a port of another kind.
func (c *Change) inherit(d Device, spec config.Port) error {
	if len(c.links) == 0 {
		return nil
	}
	old, ok := c.links[netdev.Locate(spec.Netns, spec.Target)]
	switch {
	case !ok:
	case old.IsOwn():
		return fmt.Errorf("%s would go with the port that made it; keep that port, or remove it first and make the device with `ip tuntap add`", spec.Target)
	default:
		d.Link.Inherit(old, &c.plan)
	}
	return nil
}

// Adjust plans to give a device the settings of a spec with its [DeviceKey].
func (c *Change) Adjust(d Device, spec config.Port) error {
	if d.Gateway != nil {
		c.adjustGateway(d.Gateway, spec)
	}
	if d.Link == nil {
		return nil
	}
	want := netdev.Settings{MTU: spec.MTU, Addrs: spec.Addrs, Persist: spec.Persist, NoOffload: spec.NoOffload, Netns: spec.Netns}
	if len(spec.Addrs) > 0 {
		want.MAC = spec.MAC // The device is the port's station.
	}
	for _, prefix := range spec.Addrs {
		c.given[prefix.Addr()] = true
	}
	if pair, ok := d.Link.(veth.Device); ok {
		pair.Assign(useOf(spec), &c.plan)
	}
	return d.Link.Plan(want, &c.plan)
}

func (c *Change) openTunnel(spec config.Port, opts Options) (d Device, err error) {
	t := spec.Tunnel
	if c.given[t.Local.Addr().WithZone("")] { // It must be there to be bound.
		if err := c.plan.Advance(staged.Clean); err != nil {
			return d, err
		}
	}
	marking := vxlan.Marking{DSCP: t.DSCP, InheritDSCP: t.InheritDSCP, NoECN: t.NoECN}
	if t.IsListener() {
		d.Listener, err = c.tunnels.Listen(vxlan.ListenConfig{
			Allow: t.Allow, VNI: t.VNI, Local: t.Local, MaxPeers: opts.MaxPeers,
			MTU: spec.MTU, NoOffload: spec.NoOffload, Marking: marking, Log: opts.Log,
		})
		return d, err
	}
	d.Port, err = c.tunnels.Open(vxlan.Config{
		Host: t.Host, Port: t.Port, VNI: t.VNI, Local: t.Local, MTU: spec.MTU, NoOffload: spec.NoOffload,
		Marking: marking, Log: opts.Log,
	})
	return d, err
}

func (c *Change) openSocket(spec config.Port, opts Options) (d Device, err error) {
	if err := c.setAside(spec.Target); err != nil {
		return d, err
	}
	listen := qemu.ListenStream
	if spec.Kind == config.Dgram {
		listen = qemu.ListenDgram
	}
	d.Listener, err = listen(qemu.Config{Path: spec.Target, MaxPeers: opts.MaxPeers})
	if IsAbsent(spec.Target, err) {
		err = absent.Mark(err)
	}
	return d, err
}

// IsAbsent reports whether an error says that a path, or its directory, isn't there
// yet. One that the service's sandbox hides never will be.
func IsAbsent(path string, err error) bool {
	return errors.Is(err, fs.ErrNotExist) && systemd.Cause(path, err) == ""
}

// SeemsAbsent is a far cheaper way than Open to find that an interface isn't there,
// as those of many VMs may not be for long. It doesn't know a device's alternative names.
func SeemsAbsent(spec config.Port) bool {
	const devices = "/proc/sys/net/ipv4/conf/"
	if spec.Kind != config.Iface {
		return false
	}
	_, hidden := os.Stat(devices)
	_, err := os.Stat(devices + spec.Target)
	return hidden == nil && errors.Is(err, fs.ErrNotExist)
}
