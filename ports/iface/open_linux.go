package iface

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/absent"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/packet"
)

func hold(name string) (ports.Port, netdev.Device, error) {
	watch, err := linkwatch.Open()
	if err != nil {
		return nil, nil, err
	}
	d := &driver{watch: watch}
	if err := d.attach(name); err != nil {
		watch.Close()
		return nil, nil, err
	}
	return d.port, netdev.New(d, false), nil
}

// driver is the port's [netdev.Driver].
type driver struct {
	port  *packet.Port
	watch *linkwatch.Watch
	index int
}

func (d *driver) attach(name string) error {
	link, err := d.watch.Find(name)
	switch {
	case err != nil:
		return err
	case link == nil:
		return absent.Mark(fmt.Errorf("there is no device %s; `ip link` lists them, and tap:%[1]s would create one", name))
	case link.Attrs().EncapType != "ether":
		return fmt.Errorf("%s is not an Ethernet device; use a veth, a TAP or a network card", name)
	}
	_, isTAP := link.(*netlink.Tuntap)
	d.index = link.Attrs().Index
	d.port, err = packet.Open(d.watch, packet.Device{
		Name: name, Index: d.index, Shared: !isTAP || link.Attrs().MasterIndex != 0, Veth: link.Type() == "veth", Look: d.look,
	})
	return err
}

func (d *driver) look(was packet.Link) packet.Link {
	device, err := d.watch.Device(d.index)
	if err != nil {
		return packet.Link{Up: errors.Is(err, unix.EAGAIN) && was.Up, MTU: was.MTU}
	}
	return packet.Link{Up: d.watch.HasCarrier(device), MTU: device.MTU}
}

func (d *driver) In(f func(name string) error) error {
	device, err := d.watch.Device(d.index)
	if err != nil {
		return absent.Mark(fmt.Errorf("%w: the device has just gone", err))
	}
	return f(device.Name)
}

func (d *driver) Applied(s netdev.Settings, mtu int) { d.port.Configure(mtu, !s.NoOffload) }
