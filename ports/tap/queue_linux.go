package tap

import (
	"errors"
	"os"
	"syscall"

	"github.com/songgao/water"
	"golang.org/x/sys/unix"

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
	name                            string
	offload, persistent, multiQueue bool
}

// queue is an open descriptor of a TAP.
type queue struct {
	source  poller.Reader
	fd      int
	offload bool // Frames carry a virtio-net header.
	udp     bool // The kernel cuts UDP too, as it does from Linux 6.2 on.
}

// openQueue opens a TAP with offloads if they are wanted and the kernel has them.
func openQueue(r request) (queue, error) {
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return queue{}, err
	}
	// Bind also where water is to take over: it leaks its descriptor if it
	// meets a refusal itself.
	if err = bind(fd, r); err == nil && r.offload && setOffloads(fd) == nil {
		return polled(queue{fd: fd, offload: true, udp: unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, tcpOffloads|udpOffloads) == nil})
	}
	_ = unix.Close(fd)
	if err != nil && !errors.Is(err, unix.EINVAL) {
		return queue{}, err
	}
	return openPlain(r)
}

func bind(fd int, r request) error {
	ifreq, err := unix.NewIfreq(r.name)
	if err != nil {
		return err
	}
	flags := uint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	if r.multiQueue {
		flags |= unix.IFF_MULTI_QUEUE
	}
	ifreq.SetUint16(flags)
	return unix.IoctlIfreq(fd, unix.TUNSETIFF, ifreq)
}

func setOffloads(fd int) error {
	// A persistent TAP remembers the header length of its last user.
	if err := unix.IoctlSetPointerInt(fd, unix.TUNSETVNETHDRSZ, offload.HeaderLen); err != nil {
		return err
	}
	return unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, tcpOffloads)
}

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
