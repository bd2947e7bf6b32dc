package nstest

import (
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Link returns the present state of a device.
func (n *Namespace) Link(name string) netlink.Link {
	n.t.Helper()
	link, err := n.Netlink.LinkByName(name)
	n.check("find "+name, err)
	return link
}

// Add makes a device.
func (n *Namespace) Add(link netlink.Link) {
	n.t.Helper()
	var err error
	n.Do(func() { err = n.Netlink.LinkAdd(link) }) // A TAP is made where the thread is.
	n.check("add "+link.Attrs().Name, err)
}

// Delete removes a device.
func (n *Namespace) Delete(name string) {
	n.t.Helper()
	n.check("delete "+name, n.Netlink.LinkDel(n.Link(name)))
}

// Veth joins n to peer, which may be n, and brings both ends up.
func (n *Namespace) Veth(name string, peer *Namespace, peerName string, mtu int) {
	n.t.Helper()
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU = name, mtu
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerNamespace = peerName, netlink.NsFd(peer.handle)
	n.Add(veth)
	n.Up(name)
	peer.Up(peerName)
	// The kernel starts a queue a moment after the carrier comes, or when asked
	// about the device.
	n.Link(name)
	peer.Link(peerName)
}

// Up gives a device addresses such as "10.0.0.1/24", and brings it up. IPv6
// addresses skip duplicate detection, so they work at once.
func (n *Namespace) Up(name string, prefixes ...string) {
	n.t.Helper()
	link := n.Link(name)
	n.check("bring up "+name, n.Netlink.LinkSetUp(link))
	for _, prefix := range prefixes {
		addr, err := netlink.ParseAddr(prefix)
		n.check("parse "+prefix, err)
		if addr.IP.To4() == nil {
			addr.Flags = unix.IFA_F_NODAD
		}
		n.check("add "+prefix+" to "+name, n.Netlink.AddrReplace(link, addr))
	}
}

// Down sets a device down.
func (n *Namespace) Down(name string) {
	n.t.Helper()
	n.check("set "+name+" down", n.Netlink.LinkSetDown(n.Link(name)))
}

// SetMTU sets a device's MTU.
func (n *Namespace) SetMTU(name string, mtu int) {
	n.t.Helper()
	n.check("set the MTU of "+name, n.Netlink.LinkSetMTU(n.Link(name), mtu))
}

// Move moves a device to another namespace, where it arrives down.
func (n *Namespace) Move(name string, to *Namespace) {
	n.t.Helper()
	n.check("move "+name, n.Netlink.LinkSetNsFd(n.Link(name), int(to.handle)))
}

// Route adds a route to a prefix through a gateway.
func (n *Namespace) Route(prefix, gateway string) {
	n.t.Helper()
	_, dst, err := net.ParseCIDR(prefix)
	n.check("parse "+prefix, err)
	n.check("route "+prefix, n.Netlink.RouteReplace(&netlink.Route{Dst: dst, Gw: net.ParseIP(gateway)}))
}
