package linkwatch

import (
	"encoding/binary"
	"fmt"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
)

// End is one of a veth pair.
type End struct {
	Name  string
	Index int
	MTU   int
	MAC   ether.MAC
	// Up is as it was set, and Carrier says that the other end is up too.
	Up, Carrier bool
	// Queued says that it has a root qdisc that may hold frames back.
	Queued bool

	peerIndex     int
	peerNamespace int // Its ID, or -1 for the same.
}

// PeerNamespace returns the [Watch.NamespaceID] of the other end, unless that is beside this one.
func (e End) PeerNamespace() (id int, isAway bool) { return e.peerNamespace, e.peerNamespace >= 0 }

// FollowPeers must come before [Watch.End] and [Watch.Peer], on a thread in the watch's namespace.
func (w *Watch) FollowPeers() error {
	registry.Lock()
	defer registry.Unlock()
	if w.ends != nil {
		return nil
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("open a netlink socket: %w", err)
	}
	// News of qdiscs. Without it, a new one is seen with the next other change.
	_ = unix.SetsockoptInt(w.fd, unix.SOL_NETLINK, unix.NETLINK_ADD_MEMBERSHIP, unix.RTNLGRP_TC)
	w.ends = &endReader{fd: fd}
	return nil
}

// End reads a veth in the watch's namespace. From then on the watch hears of its
// peer's, if it [Watch.HearsOtherNamespaces].
func (w *Watch) End(index int) (End, error) { return w.ends.read(-1, index) }

// Peer reads the other end, wherever that is.
func (w *Watch) Peer(own End) (End, error) {
	peer, err := w.ends.read(own.peerNamespace, own.peerIndex)
	if err == nil && peer.peerIndex != own.Index {
		return End{}, unix.EAGAIN // It has moved, and another device has its index.
	}
	return peer, err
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

// endReader is cheap enough for every tick. Package netlink isn't, and can't ask
// about another namespace without entering it.
type endReader struct {
	mu     sync.Mutex
	fd     int
	buffer [announcementLen]byte
}

// read takes the ID of a namespace, or -1.
func (r *endReader) read(namespace, index int) (End, error) {
	const skipStatistics = 8 // RTEXT_FILTER_SKIP_STATS
	r.mu.Lock()
	defer r.mu.Unlock()
	order := binary.NativeEndian
	request := r.buffer[:attributesAt]
	clear(request)
	add := func(kind uint16, value int) {
		request = order.AppendUint32(order.AppendUint16(order.AppendUint16(request, unix.SizeofRtAttr+4), kind), uint32(value))
	}
	if add(unix.IFLA_EXT_MASK, skipStatistics); namespace >= 0 {
		add(unix.IFLA_TARGET_NETNSID, namespace)
	}
	order.PutUint32(request, uint32(len(request)))
	order.PutUint16(request[typeAt:], unix.RTM_GETLINK)
	order.PutUint16(request[typeAt+2:], unix.NLM_F_REQUEST)
	order.PutUint32(request[indexAt:], uint32(index))
	if _, err := unix.Write(r.fd, request); err != nil {
		return End{}, err
	}
	n, err := unix.Read(r.fd, r.buffer[:]) // The kernel has answered within the write.
	if err != nil {
		return End{}, err
	}
	return parseEnd(r.buffer[:n])
}

// parseEnd reads an answer, which may be cut short.
func parseEnd(message []byte) (End, error) {
	order := binary.NativeEndian
	if len(message) < attributesAt {
		return End{}, unix.EBADMSG
	}
	if order.Uint16(message[typeAt:]) == unix.NLMSG_ERROR {
		return End{}, unix.Errno(-int32(order.Uint32(message[unix.SizeofNlMsghdr:])))
	}
	flags := order.Uint32(message[indexAt+4:])
	e := End{Index: int(order.Uint32(message[indexAt:])), Up: flags&unix.IFF_UP != 0, Carrier: flags&unix.IFF_LOWER_UP != 0, peerNamespace: -1}
	for kind, value := range attributes(message) {
		switch kind {
		case unix.IFLA_IFNAME:
			e.Name = unix.ByteSliceToString(value)
		case unix.IFLA_MTU:
			e.MTU = number(value)
		case unix.IFLA_ADDRESS:
			copy(e.MAC[:], value)
		case unix.IFLA_QDISC:
			queue := unix.ByteSliceToString(value)
			e.Queued = queue != "noqueue" && queue != "noop"
		case unix.IFLA_LINK:
			e.peerIndex = number(value)
		case unix.IFLA_LINK_NETNSID:
			e.peerNamespace = number(value)
		}
	}
	return e, nil
}

// close leaves a late reader nothing but an error.
func (r *endReader) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = unix.Close(r.fd)
	r.fd = -1
}
