package docker

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/netdev"
)

// locateVeths returns the place of the peer of each veth.
func locateVeths() (map[string]place, error) {
	all, err := netdev.List()
	if err != nil {
		return nil, fmt.Errorf("list devices: %w", err)
	}
	places := map[string]place{}
	for _, link := range all {
		switch attrs := link.Attrs(); {
		case link.Type() != "veth":
		case attrs.NetNsID < 0:
			places[attrs.Name] = here
		default:
			places[attrs.Name] = away
		}
	}
	return places, nil
}

func isHere(name string) bool {
	_, err := netlink.LinkByName(name)
	return err == nil
}

// setAside sets a container's new device down, so that the host isn't in the network
// until Docker takes it. It returns the name of the other end.
func setAside(name string) (end string, err error) {
	link, err := netlink.LinkByName(name)
	if err == nil {
		err = netlink.LinkSetDown(link)
	}
	if err == nil {
		link, err = netlink.LinkByIndex(link.Attrs().ParentIndex)
	}
	if err != nil {
		return "", fmt.Errorf("device %s: %w", name, err)
	}
	return link.Attrs().Name, nil
}

// deleteVeth deletes the pair with an end of a name, if there is one.
func deleteVeth(name string) error {
	if name == "" {
		return nil
	}
	link, err := netlink.LinkByName(name)
	if err == nil && link.Type() == "veth" {
		err = netlink.LinkDel(link)
	}
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); err == nil || missing || errors.Is(err, unix.ENODEV) {
		return nil
	}
	return fmt.Errorf("delete %s: %w", name, err)
}

// peerPID returns the process at the other end of a connection, or zero.
func peerPID(conn *net.UnixConn) (pid int) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				pid = int(peer.Pid)
			}
		})
	}
	return pid
}
