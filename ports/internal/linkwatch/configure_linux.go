package linkwatch

import (
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Find returns the device with a name, or nil if there is none.
func (w *Watch) Find(name string) (netlink.Link, error) {
	if name == "" || name == "." || name == ".." || len(name) >= unix.IFNAMSIZ || strings.ContainsAny(name, "/:% \t\r\n\v\f\x00") {
		return nil, fmt.Errorf("%q is not a device name; use 1 to %d bytes without spaces, '/', ':' or '%%'", name, unix.IFNAMSIZ-1)
	}
	link, err := w.queries.LinkByName(name)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("look up %s: %w", name, err)
	}
	return link, nil
}

// Raise sets a device's MTU, unless that is zero, and brings the device up. If
// the process may not bring it up, it stays down until someone else does.
func (w *Watch) Raise(link netlink.Link, mtu int) error {
	device := link.Attrs()
	if mtu != 0 && mtu != device.MTU {
		switch err := w.queries.LinkSetMTU(link, mtu); {
		case errors.Is(err, unix.EPERM):
			return fmt.Errorf("%w: setting an MTU needs CAP_NET_ADMIN; leave out mtu=, or first run `ip link set %s mtu %d`", err, device.Name, mtu)
		case err != nil:
			return fmt.Errorf("%w: %s doesn't take MTU %d; `ip -d link show` gives a device's range", err, device.Name, mtu)
		}
	}
	if device.Flags&net.FlagUp == 0 {
		if err := w.queries.LinkSetUp(link); err != nil && !errors.Is(err, unix.EPERM) {
			return fmt.Errorf("bring %s up: %w", device.Name, err)
		}
	}
	return nil
}
