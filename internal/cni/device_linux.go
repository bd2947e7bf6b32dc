package cni

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
)

var errNoNamespace = errors.New("there is no network namespace")

// inside calls f in the container's namespace.
func (a attachment) inside(f func() error) error {
	target, err := inside.Open(a.netns)
	// A runtime may leave the file on which the namespace was mounted.
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, inside.ErrNotNamespace) {
		return fmt.Errorf("%w at %q", errNoNamespace, a.netns)
	}
	if err != nil {
		return err
	}
	defer func() { _ = target.Close() }()
	return inside.Do(target, f)
}

// find returns the device of the attachment's name, or nil.
func (a attachment) find() (netlink.Link, error) {
	link, err := netlink.LinkByName(a.device)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
		return nil, nil
	}
	return link, err
}

// aliasPrefix marks a device as the attachment's. The container's ID follows it.
func (a attachment) aliasPrefix() string { return a.port + " " }

func (a attachment) alias() string {
	const maxLen = 255
	if alias := a.aliasPrefix() + a.container; len(alias) <= maxLen {
		return alias
	}
	return a.aliasPrefix()
}

func (a attachment) checkNoDevice() error {
	err := a.inside(func() error {
		link, err := a.find()
		if link != nil {
			return fmt.Errorf("the container already has an interface %s; choose another name", a.device)
		}
		return err
	})
	if errors.Is(err, errNoNamespace) {
		return coded(types.ErrInvalidNetNS, fmt.Errorf("CNI_NETNS: %w", err))
	}
	return err
}

// makeTAP makes and configures the device; a zero mtu is the kernel's to
// choose. The device becomes persistent last, so that a plugin that fails or is
// killed leaves none.
func (a attachment) makeTAP(mtu int, lease *current.Result) (made settings, err error) {
	err = a.inside(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("open /dev/net/tun: %w; run `modprobe tun`", err)
		}
		defer func() { _ = unix.Close(fd) }()
		request, err := unix.NewIfreq(a.device)
		if err != nil {
			return err
		}
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_TUN_EXCL)
		if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
			return err
		}
		if made, err = a.configure(mtu, lease); err != nil {
			return err
		}
		return unix.IoctlSetInt(fd, unix.TUNSETPERSIST, 1)
	})
	if err != nil {
		return made, fmt.Errorf("make %s in the container: %w", a.device, err)
	}
	return made, nil
}

// configureVeth is for a device that the switch has just made.
func (a attachment) configureVeth(mtu int, lease *current.Result) (made settings, err error) {
	err = a.inside(func() error {
		made, err = a.configure(mtu, lease)
		return err
	})
	if err != nil {
		return made, fmt.Errorf("set up %s in the container: %w", a.device, err)
	}
	return made, nil
}

func (a attachment) configure(mtu int, lease *current.Result) (settings, error) {
	link, err := netlink.LinkByName(a.device)
	if err != nil {
		return settings{}, err
	}
	s := settingsOf(link)
	if s.mac != a.mac {
		if err := netlink.LinkSetHardwareAddr(link, a.mac[:]); err != nil {
			return s, err
		}
	}
	s.mac, s.mtu = a.mac, cmp.Or(mtu, s.mtu)
	return s, cmp.Or(
		netlink.LinkSetAlias(link, a.alias()),
		netlink.LinkSetMTU(link, s.mtu),
		netlink.LinkSetUp(link),
		addAddresses(link, lease.IPs),
		addRoutes(link, lease),
	)
}

func settingsOf(link netlink.Link) settings {
	s := settings{mtu: link.Attrs().MTU, peer: link.Attrs().ParentIndex}
	copy(s.mac[:], link.Attrs().HardwareAddr)
	return s
}

// describeDevice returns the device of an index in the plugin's own namespace, or nil.
func describeDevice(index int) *current.Interface {
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return nil
	}
	return &current.Interface{Name: link.Attrs().Name, Mac: link.Attrs().HardwareAddr.String()}
}

// checkDevice checks that the container has the addresses and routes of a result.
func (a attachment) checkDevice(result *current.Result) (found settings, err error) {
	err = a.inside(func() error {
		link, err := a.find()
		switch {
		case err != nil:
			return err
		case link == nil || !strings.HasPrefix(link.Attrs().Alias, a.aliasPrefix()):
			return fmt.Errorf("the container has lost its interface %s", a.device)
		case link.Attrs().RawFlags&unix.IFF_UP == 0:
			return fmt.Errorf("the container's interface %s is down", a.device)
		}
		found = settingsOf(link)
		return cmp.Or(checkAddresses(link, result.IPs), checkRoutes(result.Routes))
	})
	return found, err
}

// removeDevice deletes the device if it is the attachment's, and returns the
// container's ID from it. DEL also follows an ADD that found the name taken.
func (a attachment) removeDevice() (container string, err error) {
	err = a.inside(func() error {
		link, err := a.find()
		if link == nil {
			return err
		}
		id, ours := strings.CutPrefix(link.Attrs().Alias, a.aliasPrefix())
		switch {
		case ours:
			container = id
		case !a.mac.IsStation() || settingsOf(link).mac != a.mac: // Else the switch made it, and then fell silent.
			return nil
		}
		return netlink.LinkDel(link)
	})
	if errors.Is(err, errNoNamespace) || errors.Is(err, unix.ENODEV) {
		return container, nil
	}
	return container, err
}
