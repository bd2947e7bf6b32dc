package tap

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
)

func hold(c Config) (ports.Port, netdev.Device, error) {
	p := new(port)
	var err error
	if c.Netns == "" {
		err = p.attach(c)
	} else {
		err = inNamespace(c.Netns, c.Namespace, func(n *namespace) error {
			p.entered = n
			return p.attach(c)
		})
	}
	if err != nil {
		_ = p.Close()
		return nil, nil, err
	}
	return p, netdev.New(driver{p}, p.found == nil), nil
}

// attach opens the port in the calling thread's namespace.
func (p *port) attach(c Config) (err error) {
	if p.watch, err = linkwatch.Open(); err != nil {
		return err
	}
	before, err := p.watch.Find(c.Name)
	if err != nil {
		return err
	}
	if before == nil && c.Existing {
		return fmt.Errorf("%w: there is no TAP %s to attach to; make it with `ip tuntap add %[2]s mode tap`", unix.ENOENT, c.Name)
	}
	want := request{name: c.Name}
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
		p.shared, p.found = tap.MasterIndex != 0, tap
	}
	if p.queue, err = openQueue(want); err != nil {
		return explain(err, c.Name, before != nil)
	}
	if before == nil {
		if err := p.queue.stamp(c.MAC); err != nil {
			return fmt.Errorf("set up %s: %w", c.Name, err)
		}
	}
	link, err := p.watch.Find(c.Name)
	if err != nil {
		return err
	}
	if link == nil || before != nil && link.Attrs().Index != before.Attrs().Index {
		return fmt.Errorf("%s vanished as it was being opened; try again", c.Name)
	}
	p.index = link.Attrs().Index
	p.device.Store(&device{mtu: link.Attrs().MTU})
	return nil
}

// closeUnused closes the queue of a port that never got its settings. A device
// that was there keeps the flags of its last user, so those are put back.
func (p *port) closeUnused() error {
	var err error
	closeQueue := sync.OnceFunc(func() { err = p.queue.close() })
	_ = driver{p}.In(func(name string) error { // The flags matter only to people who list them.
		closeQueue()
		return touch(name, uint16(p.found.Flags)|unix.IFF_TAP)
	})
	closeQueue()
	return err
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
