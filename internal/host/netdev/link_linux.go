package netdev

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
)

// link is a device as it was read. It and its methods need a thread in the device's namespace.
type link struct {
	name, alias            string
	index                  int
	mtu, leastMTU, mostMTU int
	mac                    ether.MAC
	up                     bool
	addrs                  []address
}

// readLink makes its own request, since package netlink omits the range of the MTU.
func readLink(name string, withAddrs bool) (link, error) {
	request := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_ACK)
	request.AddData(nl.NewIfInfomsg(unix.AF_UNSPEC))
	request.AddData(nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(name)))
	answers, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	if err == nil && len(answers) == 0 {
		err = unix.ENODEV
	}
	if err != nil {
		return link{}, fmt.Errorf("look up %s: %w", name, err)
	}
	header := nl.DeserializeIfInfomsg(answers[0])
	l := link{name: name, index: int(header.Index), up: header.Flags&unix.IFF_UP != 0}
	attributes, err := nl.ParseRouteAttr(answers[0][header.Len():])
	numbers := map[uint16]*int{unix.IFLA_MTU: &l.mtu, unix.IFLA_MIN_MTU: &l.leastMTU, unix.IFLA_MAX_MTU: &l.mostMTU}
	for _, a := range attributes {
		switch number := numbers[a.Attr.Type]; {
		case number != nil:
			*number = int(binary.NativeEndian.Uint32(a.Value))
		case a.Attr.Type == unix.IFLA_ADDRESS:
			copy(l.mac[:], a.Value)
		case a.Attr.Type == unix.IFLA_IFALIAS:
			l.alias = unix.ByteSliceToString(a.Value)
		}
	}
	if err == nil && withAddrs {
		l.addrs, err = readAddrs(l.index)
	}
	if err != nil {
		return link{}, fmt.Errorf("look up %s: %w", name, err)
	}
	return l, nil
}

func (l link) handle() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.index}}
}

func (l link) setMTU(mtu int) error {
	switch err := netlink.LinkSetMTU(l.handle(), mtu); {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: setting an MTU needs CAP_NET_ADMIN; leave out mtu=, or first run `ip link set %s mtu %d`", err, l.name, mtu)
	case err != nil:
		return fmt.Errorf("%w: %s doesn't take MTU %d; a device on top of another needs at least that MTU there", err, l.name, mtu)
	}
	return nil
}

func (l link) setMAC(mac ether.MAC) error {
	if err := netlink.LinkSetHardwareAddr(l.handle(), net.HardwareAddr(mac[:])); err != nil {
		return fmt.Errorf("%w: %s can't be given the MAC %v; run as root, or first run `ip link set %[2]s address %[3]v`", err, l.name, mac)
	}
	return nil
}

func (l link) setName(name string) error {
	if err := netlink.LinkSetName(l.handle(), name); err != nil {
		return fmt.Errorf("rename %s: %w", l.name, err)
	}
	return nil
}

func (l link) setAlias(alias string) error {
	if err := netlink.LinkSetAlias(l.handle(), alias); err != nil {
		return fmt.Errorf("set the alias of %s: %w", l.name, err)
	}
	return nil
}

func (l link) setUp(up bool) error {
	set, word := netlink.LinkSetDown, "down"
	if up {
		set, word = netlink.LinkSetUp, "up"
	}
	if err := set(l.handle()); err != nil {
		return fmt.Errorf("bring %s %s: %w", l.name, word, err)
	}
	return nil
}
