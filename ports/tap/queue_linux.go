package tap

import (
	"errors"
	"os"
	"syscall"
	"unsafe"

	"github.com/songgao/water"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/internal/poller"
	"github.com/rbridge/rbridge/ports/offload"
)

const clonePath = "/dev/net/tun"

const (
	tcpOffloads = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6 | unix.TUN_F_TSO_ECN
	udpOffloads = unix.TUN_F_USO4 | unix.TUN_F_USO6
)

// request says which TAP to open, and how.
type request struct {
	name                   string
	persistent, multiQueue bool
}

// queue is an open descriptor of a TAP.
type queue struct {
	source poller.Reader
	fd     int
	header bool // Frames carry a virtio-net header.
}

// openQueue opens a TAP with its offloads off. If the kernel has them, frames carry
// their header regardless: it can't be added later without closing the device.
func openQueue(r request) (queue, error) {
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return queue{}, err
	}
	// Bind also where water is to take over: it leaks its descriptor if it
	// meets a refusal itself.
	flags := uint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	if r.multiQueue {
		flags |= unix.IFF_MULTI_QUEUE
	}
	if err = bind(fd, r.name, flags); err == nil && useHeader(fd) == nil {
		return polled(queue{fd: fd, header: true})
	}
	_ = unix.Close(fd)
	if err != nil && !errors.Is(err, unix.EINVAL) {
		return queue{}, err
	}
	return openPlain(r)
}

func bind(fd int, name string, flags uint16) error {
	ifreq, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	ifreq.SetUint16(flags)
	return unix.IoctlIfreq(fd, unix.TUNSETIFF, ifreq)
}

// touch attaches to a persistent TAP and lets go, which leaves it with some flags.
func touch(name string, flags uint16) error {
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return errors.Join(bind(fd, name, flags), unix.Close(fd))
}

// useHeader sets what a persistent TAP remembers from its last user.
func useHeader(fd int) error {
	if err := unix.IoctlSetPointerInt(fd, unix.TUNSETVNETHDRSZ, offload.HeaderLen); err != nil {
		return err
	}
	return unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, 0)
}

// useOffloads reports which are in use afterwards.
func (q queue) useOffloads(wanted bool) (tcp, udp bool) {
	if wanted && q.header {
		udp = unix.IoctlSetInt(q.fd, unix.TUNSETOFFLOAD, tcpOffloads|udpOffloads) == nil
		tcp = udp || unix.IoctlSetInt(q.fd, unix.TUNSETOFFLOAD, tcpOffloads) == nil
	}
	if !tcp {
		q.clearOffloads()
	}
	return tcp, udp
}

// stamp gives a new device its MAC, unless that is zero, and this user as its owner.
// Any user could attach to a persistent TAP that has none.
func (q queue) stamp(mac ether.MAC) error {
	_ = unix.IoctlSetInt(q.fd, unix.TUNSETOWNER, os.Geteuid()) // It fails for a user that the namespace doesn't map.
	if mac == (ether.MAC{}) {
		return nil
	}
	request := struct { // An ifreq that holds a sockaddr.
		_      [unix.IFNAMSIZ]byte
		family uint16
		mac    ether.MAC
		_      [16]byte
	}{family: unix.ARPHRD_ETHER, mac: mac}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(q.fd), unix.SIOCSIFHWADDR, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}

// openPlain is for a kernel, or a sandbox, that refuses virtio-net headers.
func openPlain(r request) (queue, error) {
	// water omits close-on-exec, so no child may start until it is set.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	device, err := water.New(water.Config{
		DeviceType:             water.TAP,
		PlatformSpecificParams: water.PlatformSpecificParams{Name: r.name, Persist: r.persistent, MultiQueue: r.multiQueue},
	})
	if err != nil {
		return queue{}, err
	}
	defer func() { _ = device.Close() }() // Only a copy is kept, which the Go runtime doesn't poll.
	conn, err := device.ReadWriteCloser.(*os.File).SyscallConn()
	if err != nil {
		return queue{}, err
	}
	var q queue
	if closed := conn.Control(func(fd uintptr) { q.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); closed != nil || err != nil {
		return queue{}, errors.Join(closed, err)
	}
	q.clearOffloads()
	return polled(q)
}

// polled gives a queue its source, or closes it.
func polled(q queue) (_ queue, err error) {
	if q.source, err = poller.Open(q.fd); err != nil {
		return queue{}, errors.Join(err, unix.Close(q.fd))
	}
	return q, nil
}

// clearOffloads turns off offloads, which a persistent TAP keeps from one user
// to the next. One without virtio-net headers would read unfinished frames.
func (q queue) clearOffloads() {
	_ = unix.IoctlSetInt(q.fd, unix.TUNSETOFFLOAD, 0) // It fails if there are none, or no device.
}

// up reports whether the device is up, in whatever namespace: only then is it writable.
func (q queue) up() bool {
	fds := []unix.PollFd{{Fd: int32(q.fd), Events: unix.POLLOUT}}
	for {
		if _, err := unix.Poll(fds, 0); !errors.Is(err, unix.EINTR) {
			return fds[0].Revents&unix.POLLOUT != 0
		}
	}
}

// name returns the device's present name, in whatever namespace.
func (q queue) name() (string, error) {
	var ifreq unix.Ifreq
	err := unix.IoctlIfreq(q.fd, unix.TUNGETIFF, &ifreq)
	return ifreq.Name(), err
}

func (q queue) close() error {
	if q.source == nil {
		return nil
	}
	q.clearOffloads()
	return q.source.Close()
}
