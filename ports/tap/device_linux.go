package tap

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/host/netdev"
)

// driver is the port as a [netdev.Maker].
type driver struct{ *port }

// In follows a device that has been moved or renamed.
func (d driver) In(f func(name string) error) error {
	name, err := d.queue.name()
	if err != nil {
		return fmt.Errorf("%w: the device has been deleted", unix.ENODEV)
	}
	home, err := d.home(name)
	if err != nil {
		return err
	}
	if home == nil {
		return f(name)
	}
	defer func() { _ = home.Close() }()
	// Without /proc the thread's namespace is unknown, and none can be entered.
	here, unknown := os.Stat(inside.ThreadNamespace)
	if there, err := home.Stat(); err == nil && unknown == nil && os.SameFile(here, there) || unknown != nil && !d.device.Load().away {
		return f(name)
	}
	return inside.Do(home, func() error { return f(name) })
}

// home opens the device's namespace. It may return nil for the switch's own.
func (d driver) home(name string) (*os.File, error) {
	fd, err := unix.IoctlRetInt(d.queue.fd, unix.TUNGETDEVNETNS)
	switch {
	case err == nil:
		return os.NewFile(uintptr(fd), "the namespace of "+name), nil
	case !errors.Is(err, unix.EPERM) && !errors.Is(err, unix.EINVAL):
		return nil, fmt.Errorf("open the namespace of %s: %w", name, err)
	case d.device.Load().away:
		return nil, fmt.Errorf("%s has been moved to another namespace, and to change it there needs root and Linux 5.2; move it back first", name)
	case d.entered == nil:
		return nil, nil
	}
	return d.entered.open()
}

func (d driver) SetPersist(on bool) error {
	value := 0
	if on {
		value = 1
	}
	if err := unix.IoctlSetInt(d.queue.fd, unix.TUNSETPERSIST, value); err != nil {
		return fmt.Errorf("set the TAP's persistence: %w", err)
	}
	return nil
}

func (d driver) Applied(s netdev.Settings, mtu int) {
	if d.entered != nil {
		d.entered.rename(s.Netns)
	}
	d.looking.Lock()
	defer d.looking.Unlock()
	now := *d.device.Load()
	now.isSet, now.mtu, now.fixedMTU = true, mtu, s.MTU
	now.offload, now.udp = d.queue.useOffloads(!s.NoOffload)
	d.device.Store(&now)
}
