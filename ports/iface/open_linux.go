package iface

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

func open(c Config) (ports.Port, error) {
	watch, err := linkwatch.Open()
	if err != nil {
		return nil, err
	}
	p := &port{watch: watch, offload: !c.NoOffload, sender: -1}
	if err := p.attach(c); err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

func (p *port) attach(c Config) error {
	link, err := p.watch.Find(c.Name)
	switch {
	case err != nil:
		return err
	case link == nil:
		return fmt.Errorf("there is no device %s; `ip link` lists them, and tap:%[1]s would create one", c.Name)
	case link.Attrs().EncapType != "ether":
		return fmt.Errorf("%s is not an Ethernet device; use a veth, a TAP or a network card", c.Name)
	}
	_, isTAP := link.(*netlink.Tuntap)
	p.index, p.shared = link.Attrs().Index, !isTAP || link.Attrs().MasterIndex != 0
	switch err := p.openSockets(); {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: a packet socket needs CAP_NET_RAW; run as root, or use a tap: port on a TAP made for this user", err)
	case err != nil:
		return fmt.Errorf("open a packet socket on %s: %w", c.Name, err)
	}
	if err := p.watch.Raise(link, c.MTU); err != nil {
		return err
	}
	p.look()
	return nil
}

// openSockets opens one socket to read and one to send. The second is kept
// from the Go poller, which would wake a thread for each frame sent.
func (p *port) openSockets() (err error) {
	if p.sender, err = newSocket(); err != nil {
		return err
	}
	if !sysio.CanBatch(p.sender) {
		return errors.New("recvmmsg or sendmmsg is refused; allow both in the seccomp profile")
	}
	if err := unix.Bind(p.sender, &unix.SockaddrLinklayer{Ifindex: p.index}); err != nil {
		return err
	}
	fd, err := newSocket()
	if err != nil {
		return err
	}
	p.file = os.NewFile(uintptr(fd), "packet")
	sysio.CountOverruns(fd)
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	promiscuous := &unix.PacketMreq{Ifindex: int32(p.index), Type: unix.PACKET_MR_PROMISC}
	return cmp.Or(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, promiscuous),
		unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: p.index, Protocol: all}),
	)
}

// newSocket returns a packet socket that hears nothing yet, or -1.
func newSocket() (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	// Even without offloads: the kernel passes on unfinished frames regardless,
	// and only this header tells.
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1); err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	sysio.GrowBuffers(fd)
	return fd, nil
}
