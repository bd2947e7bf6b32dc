package guest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/tap"
)

// namespace is a guest with the kernel's TCP/IP stack.
type namespace struct {
	ports.Port
	name plan.Name
	file *os.File // Holds the network namespace.
}

// InNamespace returns a guest that is a network namespace with a TAP. It needs [Prepare].
func InNamespace(h plan.Host) (Guest, error) {
	g := &namespace{name: h.Name}
	err := inside.OnOwnThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("make a network namespace: %w; raise the sysctl user.max_net_namespaces, or add --netstack", err)
		}
		if g.file, err = os.Open(inside.ThreadNamespace); err != nil {
			return err
		}
		// Addresses work at once, and a large lab isn't flooded with calls for a router.
		tuneIPv6("default/accept_dad", "0")
		tuneIPv6("default/router_solicitations", "0")
		tuneIPv6("default/disable_ipv6", "1") // Until the MAC is set, from which the link-local address comes.
		if g.Port, err = tap.Open(tap.Config{Name: Device}); err != nil {
			return err
		}
		return configure(h)
	})
	if err != nil {
		_ = g.Close() // The first error is the one to tell.
		return nil, err
	}
	return g, nil
}

// tuneIPv6 may fail: where /proc/sys is read-only, a lab only starts less quietly.
func tuneIPv6(name, value string) {
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+name, []byte(value), 0)
}

func configure(h plan.Host) error {
	link, err := netlink.LinkByName(Device)
	if err != nil {
		return err
	}
	if err := netlink.LinkSetHardwareAddr(link, h.MAC[:]); err != nil {
		return fmt.Errorf("set address %v: %w", h.MAC, err)
	}
	tuneIPv6(Device+"/disable_ipv6", "0")
	for _, p := range h.IP.List() {
		subnet := &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
		if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: subnet, Flags: unix.IFA_F_NODAD}); err != nil {
			return fmt.Errorf("add address %v: %w; if this kernel lacks IPv6, add --netstack", p, err)
		}
	}
	tuneIPv6("default/disable_ipv6", "0")
	tuneIPv6("lo/disable_ipv6", "0")
	return raise("lo")
}

// inside calls f in the guest's network namespace.
func (g *namespace) inside(f func() error) error { return inside.Do(g.file, f) }

func (g *namespace) FlushNeighbors() error {
	return g.inside(func() error {
		all, err := netlink.NeighList(0, netlink.FAMILY_ALL)
		if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
			return err
		}
		for _, n := range all {
			if n.State&netlink.NUD_PERMANENT != 0 {
				continue
			}
			if err := netlink.NeighDel(&n); err != nil && !errors.Is(err, unix.ENOENT) {
				return err
			}
		}
		return nil
	})
}

func (g *namespace) dialICMP(_ context.Context, to netip.Addr) (conn net.Conn, err error) {
	network := "ip6:58"
	if to.Is4() {
		network = "ip4:1"
	}
	err = g.inside(func() error {
		raw, err := net.DialIP(network, nil, &net.IPAddr{IP: to.AsSlice()})
		conn = headless{raw}
		return err
	})
	return conn, err
}

// headless reads a raw socket without the IPv4 header.
type headless struct{ *net.IPConn }

func (c headless) Read(b []byte) (int, error) {
	n, _, err := c.ReadFrom(b)
	return n, err
}

func (g *namespace) Close() (err error) {
	if g.Port != nil {
		err = g.Port.Close()
	}
	_ = g.file.Close() // It fails only if it is closed already.
	return err
}
