package packet

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/internal/sysio"
	"github.com/rbridge/rbridge/ports/internal/urgent"
)

// Open attaches to a device, which is promiscuous until the port is closed. The
// watch must be on the device's namespace, and is the port's to close if it opens.
func Open(watch *linkwatch.Watch, d Device) (*Port, error) {
	p := &Port{device: d, watch: watch, sender: -1}
	p.state.Store(new(state))
	err := p.openSockets()
	if err == nil {
		p.open.Open()
		return p, nil
	}
	_ = p.closeSockets() // The first error is the one to tell.
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("%w: a packet socket needs CAP_NET_RAW; run as root, or use a tap: port on a TAP made for this user", err)
	}
	return nil, fmt.Errorf("open a packet socket on %s: %w", d.Name, err)
}

const whole, nothing = math.MaxInt32, 0 // How much of a frame a filter lets through.

// openSockets opens one socket to read data, one to send it, and one for
// control frames both ways. The sender is kept from the Go poller, which would
// wake a thread for each frame sent.
func (p *Port) openSockets() (err error) {
	if p.sender, err = newSocket(); err != nil {
		return err
	}
	if !sysio.CanBatch(p.sender) {
		return errors.New("recvmmsg or sendmmsg is refused; allow both in the seccomp profile")
	}
	if err := cmp.Or(
		unix.Bind(p.sender, &unix.SockaddrLinklayer{Ifindex: p.device.Index}),
		p.data.open(p.device.Index, unix.ETH_P_ALL, urgent.Program(0, nothing, whole), poller.Open),
		p.control.open(p.device.Index, unix.ETH_P_ALL, urgent.Program(0, whole, nothing), poller.OpenAlone),
	); err != nil {
		return err
	}
	if p.device.Private {
		if err := p.diverted.open(p.device.Index, ports.DivertedType, []bpf.Instruction{bpf.RetConstant{Val: whole}}, poller.Open); err != nil {
			return err
		}
	}
	sysio.Prioritize(p.control.fd)
	promiscuous := &unix.PacketMreq{Ifindex: int32(p.device.Index), Type: unix.PACKET_MR_PROMISC}
	return unix.SetsockoptPacketMreq(p.data.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, promiscuous)
}

// open makes the socket hear the frames of a type that come in on a device and pass a filter.
func (s *socket) open(index int, kind ether.Type, filter []bpf.Instruction, poll func(fd int) (poller.Reader, error)) (err error) {
	if s.fd, err = newSocket(); err != nil {
		return err
	}
	if s.reader, err = poll(s.fd); err != nil {
		return errors.Join(err, unix.Close(s.fd))
	}
	sysio.CountOverruns(s.fd)
	return cmp.Or(
		sysio.Attach(s.fd, unix.SO_ATTACH_FILTER, filter),
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		s.bind(index, kind),
	)
}

func (s *socket) bind(index int, kind ether.Type) error {
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, uint16(kind)))
	return unix.Bind(s.fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: protocol})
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
