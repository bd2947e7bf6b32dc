package tap

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
)

func open(c Config) (p ports.Port, err error) {
	if c.Netns == "" {
		return openHere(c, nil)
	}
	err = inNamespace(c.Netns, c.Namespace, func(n *namespace) error {
		p, err = openHere(c, n)
		return err
	})
	return p, err
}

// openHere opens the port in the calling thread's namespace.
func openHere(c Config, entered *namespace) (ports.Port, error) {
	watch, err := linkwatch.Open()
	if err != nil {
		return nil, err
	}
	p := &port{watch: watch, entered: entered, fixedMTU: c.MTU}
	if err := p.attach(c); err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

func (p *port) attach(c Config) error {
	before, err := p.watch.Find(c.Name)
	if err != nil {
		return err
	}
	if before == nil && c.Existing {
		return fmt.Errorf("%w: there is no TAP %s to attach to; make it with `ip tuntap add %[2]s mode tap`", unix.ENOENT, c.Name)
	}
	want := request{name: c.Name, offload: !c.NoOffload}
	if before != nil {
		tap, ok := before.(*netlink.Tuntap)
		if !ok || tap.Mode != netlink.TUNTAP_MODE_TAP {
			return fmt.Errorf("%s exists and is not a TAP; choose another name, or attach an Ethernet device with iface:%[1]s", c.Name)
		}
		if tap.Queues+tap.DisabledQueues > 0 {
			// The kernel would add a queue, which takes frames from the others.
			return explain(unix.EBUSY, c.Name, true)
		}
		want.persistent, want.multiQueue = !tap.NonPersist, tap.Flags&netlink.TUNTAP_MULTI_QUEUE != 0
		p.shared = tap.MasterIndex != 0
	}
	if p.queue, err = openQueue(want); err != nil {
		return explain(err, c.Name, before != nil)
	}
	link, err := p.watch.Find(c.Name)
	if err != nil {
		return err
	}
	if link == nil || before != nil && link.Attrs().Index != before.Attrs().Index {
		return fmt.Errorf("%s vanished as it was being opened; try again", c.Name)
	}
	if err := p.watch.Raise(link, c.MTU); err != nil {
		return err
	}
	p.index = link.Attrs().Index
	p.device.Store(&device{mtu: max(c.MTU, link.Attrs().MTU)})
	p.look()
	return nil
}

// explain adds the likely cause and its cure to a failure to open a TAP.
func explain(err error, name string, exists bool) error {
	errno, _ := errors.AsType[unix.Errno](err)
	switch {
	case errors.Is(err, fs.ErrNotExist), errno == unix.ENODEV:
		return fmt.Errorf("%w: %s is missing; run `modprobe tun`, or give the container that device", errno, clonePath)
	case errno == unix.EACCES:
		return fmt.Errorf("%w: this user may not open %s; run as root, or run `chmod 666 %[2]s`", errno, clonePath)
	case errno == unix.EPERM && exists:
		return fmt.Errorf("%w: %s belongs to another user; run as root, or make it anew with `ip tuntap add %[2]s mode tap user $USER`", errno, name)
	case errno == unix.EPERM:
		return fmt.Errorf("%w: creating a TAP needs CAP_NET_ADMIN; run as root, or create it first with `ip tuntap add %s mode tap user $USER`", errno, name)
	case errno == unix.EBUSY:
		return fmt.Errorf("%w: %s is already open; choose another name, or if a virtual machine holds it, use iface:%[2]s", errno, name)
	}
	return fmt.Errorf("open TAP %s: %w", name, err)
}
