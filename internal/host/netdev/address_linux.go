package netdev

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// From Linux 5.18 on, an address carries a number for whoever gave it. By that a
// restarted switch knows its own on a persistent device. Package netlink lacks it.
const (
	attributeProtocol = 11 // IFA_PROTO
	ownProtocol       = 0x72
)

type address struct {
	netip.Prefix
	marked bool // A switch gave it.
	index  int  // Of its device.
}

func (l link) has(prefix netip.Prefix) bool {
	return slices.ContainsFunc(l.addrs, func(a address) bool { return a.Prefix == prefix })
}

// readAddrs returns those of a device, or with zero those of all.
func readAddrs(index int) (addrs []address, err error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	// Without this, the kernel lists the addresses of all devices.
	_ = unix.SetsockoptInt(socket.GetFd(), unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1)
	request, header := nl.NewNetlinkRequest(unix.RTM_GETADDR, unix.NLM_F_DUMP), nl.NewIfAddrmsg(unix.AF_UNSPEC)
	header.Index = uint32(index)
	request.AddData(header)
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}
	answers, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWADDR)
	if err != nil && !errors.Is(err, nl.ErrDumpInterrupted) { // Any device's change interrupts.
		return nil, err
	}
	for _, answer := range answers {
		header := nl.DeserializeIfAddrmsg(answer)
		attributes, err := nl.ParseRouteAttrAsMap(answer[header.Len():])
		if err != nil {
			return nil, err
		}
		own, ok := attributes[unix.IFA_LOCAL]
		if !ok {
			own = attributes[unix.IFA_ADDRESS]
		}
		if ip, ok := netip.AddrFromSlice(own.Value); ok && (index == 0 || int(header.Index) == index) {
			marked := slices.Equal(attributes[attributeProtocol].Value, []byte{ownProtocol})
			addrs = append(addrs, address{netip.PrefixFrom(ip, int(header.Prefixlen)), marked, int(header.Index)})
		}
	}
	return addrs, nil
}

func (d *device) Rival() (name string, err error) {
	err = d.driver.In(func(own string) error {
		all, err := readAddrs(0)
		for _, a := range all {
			if !a.marked || a.Addr().IsLinkLocalUnicast() || !slices.ContainsFunc(d.applied.Addrs, a.Overlaps) {
				continue
			}
			if other, err := netlink.LinkByIndex(a.index); err == nil && other.Attrs().Name != own &&
				other.Attrs().RawFlags&(unix.IFF_UP|unix.IFF_LOWER_UP) == unix.IFF_UP {
				name = other.Attrs().Name
			}
		}
		return err
	})
	return name, err
}

func (l link) requestAddr(kind, flags int, prefix netip.Prefix) error {
	request, header := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK), nl.NewIfAddrmsg(unix.AF_INET)
	if prefix.Addr().Is6() {
		// Duplicate detection would keep it from use for up to 2 s. The proxy finds duplicates.
		header.Family, header.Flags = unix.AF_INET6, unix.IFA_F_NODAD
	}
	header.Index, header.Prefixlen = uint32(l.index), uint8(prefix.Bits())
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.IFA_LOCAL, prefix.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.IFA_ADDRESS, prefix.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(attributeProtocol, []byte{ownProtocol}))
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func (l link) addAddr(prefix netip.Prefix) error {
	switch err := l.requestAddr(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_EXCL, prefix); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: giving an address needs CAP_NET_ADMIN; run as root, or first run `ip addr add %v dev %s`", err, prefix, l.name)
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("%s has %v with another length of prefix; write that length in addr=, or delete it with `ip addr del`", l.name, prefix.Addr())
	case prefix.Addr().Is6() && (errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP)):
		return fmt.Errorf("%s can't have %v, as IPv6 is turned off; set the sysctl disable_ipv6 to 0, or remove it from addr=", l.name, prefix)
	default:
		return fmt.Errorf("give %s the address %v: %w", l.name, prefix, err)
	}
}

// deleteAddr succeeds if the device lacks the address.
func (l link) deleteAddr(prefix netip.Prefix) error {
	// Linux would delete all later addresses of the IPv4 subnet along with its first.
	if promote := sysctl("ipv4", l.name, "promote_secondaries"); prefix.Addr().Is4() && !promote.isOn() {
		promote.set("1")
		defer promote.set("0")
	}
	if err := l.requestAddr(unix.RTM_DELADDR, 0, prefix); err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) && !errors.Is(err, unix.ENXIO) {
		return fmt.Errorf("take the address %v from %s: %w", prefix, l.name, err)
	}
	return nil
}

// variable is the path of one of the kernel's.
type variable string

func sysctl(family, device, name string) variable {
	return variable(filepath.Join("/proc/sys/net", family, "conf", device, name))
}

func (v variable) isOn() bool {
	text, err := os.ReadFile(string(v))
	return err == nil && strings.TrimSpace(string(text)) != "0"
}

func (v variable) set(value string) { _ = os.WriteFile(string(v), []byte(value), 0) }
