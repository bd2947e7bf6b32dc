package guest

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/tap"

	"github.com/rbridge/rbridge/internal/host/inside"
)

// Isolations returns the ways to start a process in namespaces of its own, the
// best first. It is the first process of a PID namespace, so when it ends, in
// whatever way, the kernel ends all that it started and frees their devices.
func Isolations() ([]syscall.SysProcAttr, error) {
	const own = unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWPID
	unprivileged := syscall.SysProcAttr{
		Cloneflags:  own | unix.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}
	if os.Geteuid() == 0 { // Tools such as tcpdump want more than one user.
		return []syscall.SysProcAttr{{Cloneflags: own}, unprivileged}, nil
	}
	return []syscall.SysProcAttr{unprivileged}, nil
}

// Prepare readies a process that one of [Isolations] started for [InNamespace].
// Its error says why this system can't have such guests.
func Prepare() error {
	if os.Getpid() != 1 {
		return errors.New("the lab is not in namespaces of its own")
	}
	// From here on, no mount shows outside.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return fmt.Errorf("this system gives no privileges inside a namespace (mount: %w)", err)
	}
	// A container may forbid this. Then ps in a guest shows the outer processes.
	_ = unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	if err := raise("lo"); err != nil {
		return fmt.Errorf("this system gives no privileges inside a namespace (%w)", err)
	}
	const clonePath = "/dev/net/tun"
	if err := unix.Access(clonePath, unix.R_OK|unix.W_OK); err != nil {
		return fmt.Errorf("this user can't open %s (%w)", clonePath, err)
	}
	return inside.OnOwnThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("this system allows no more network namespaces (%w)", err)
		}
		probe, err := tap.Open(tap.Config{Name: Device})
		if err != nil {
			return fmt.Errorf("no TAP can be made here (%w)", err)
		}
		return probe.Close()
	})
}

func raise(name string) error {
	link, err := netlink.LinkByName(name)
	if err == nil {
		err = netlink.LinkSetUp(link)
	}
	if err != nil {
		return fmt.Errorf("bring up %s: %w", name, err)
	}
	return nil
}
