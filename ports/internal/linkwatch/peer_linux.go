package linkwatch

import (
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// FollowPeers must come before [Watch.Ends], on a thread in the watch's namespace.
// It opens a socket for the requests that package netlink can't make.
func (w *Watch) FollowPeers() error {
	registry.Lock()
	defer registry.Unlock()
	if w.peers != nil {
		return nil
	}
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("open a netlink socket: %w", err)
	}
	w.peers = &nl.SocketHandle{Socket: socket}
	return nil
}

// Ends returns a veth and its peer, wherever that is. With an error it returns
// what it could read. The watch hears of the peer's namespace from then on, if it
// [Watch.HearsOtherNamespaces].
func (w *Watch) Ends(index int) (own, peer *netlink.LinkAttrs, err error) {
	if own, err = w.linkIn(-1, index); err != nil {
		return nil, nil, err
	}
	if peer, err = w.linkIn(own.NetNsID, own.ParentIndex); err == nil && peer.ParentIndex != index {
		return own, nil, unix.EAGAIN // It has just moved, and another device has its index.
	}
	return own, peer, err
}

// linkIn takes the ID of a namespace, which is negative for the watch's own.
func (w *Watch) linkIn(namespace, index int) (*netlink.LinkAttrs, error) {
	request, header := nl.NewNetlinkRequest(unix.RTM_GETLINK, 0), nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(index)
	request.AddData(header)
	if namespace >= 0 {
		request.AddData(nl.NewRtAttr(unix.IFLA_TARGET_NETNSID, nl.Uint32Attr(uint32(namespace))))
	}
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: w.peers}
	answers, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	if err != nil {
		return nil, err
	}
	if len(answers) == 0 {
		return nil, unix.ENODEV
	}
	link, err := netlink.LinkDeserialize(nil, answers[0])
	if err != nil {
		return nil, err
	}
	return link.Attrs(), nil
}

// HearsOtherNamespaces reports whether changes there are announced. That needs CAP_NET_BROADCAST.
func (w *Watch) HearsOtherNamespaces() bool { return w.hearsAll }

// NamespaceID returns the number by which the watch's namespace knows another, or -1.
func (w *Watch) NamespaceID(namespace *os.File) int {
	id, err := w.queries.GetNetNsIdByFd(int(namespace.Fd()))
	if err != nil {
		return -1
	}
	return id
}
