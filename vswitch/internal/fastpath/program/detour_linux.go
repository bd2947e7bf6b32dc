package program

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/host/netdev"
)

// Detour is a veth pair through which the programs send a frame to have it cut, or
// joined with others: see src/program.c. Its far end is in a namespace that only
// this process holds, so the pair ends with the process.
type Detour struct {
	shared    *shared
	namespace *os.File
	near      netlink.Link
	attached  []io.Closer
	dropped   uint64
}

const farName = "detour"

// OpenDetour makes one, and has the programs use it.
func (p *Program) OpenDetour() (*Detour, error) {
	if err := descriptors.Check(); err != nil {
		return nil, err
	}
	d := &Detour{shared: p.shared}
	if err := d.open(p); err != nil {
		d.Close()
		if errors.Is(err, unix.EPERM) {
			return nil, errors.New("making a network namespace needs CAP_SYS_ADMIN")
		}
		return nil, fmt.Errorf("can't make a veth pair: %w", descriptors.Explain(err))
	}
	p.shared.detour.Store(uint32(d.near.Attrs().Index))
	return d, nil
}

func (d *Detour) open(p *Program) error {
	if err := inside.OnOwnThread(func() (err error) {
		if err = unix.Unshare(unix.CLONE_NEWNET); err == nil {
			d.namespace, err = os.Open(inside.ThreadNamespace)
		}
		return err
	}); err != nil {
		return err
	}
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.NumRxQueues, attrs.NumTxQueues = fmt.Sprintf("rbturn%08x", rand.Uint32()), math.MaxUint16, queues(), queues()
	pair := netlink.NewVeth(attrs)
	pair.PeerName, pair.PeerNamespace = farName, netlink.NsFd(d.namespace.Fd())
	if err := netlink.LinkAdd(pair); err != nil {
		return err
	}
	d.near = pair
	_ = netlink.LinkSetAlias(pair, "rbridge's kernel path cuts and joins TCP here") // It is only for people.
	far := inside.Do(d.namespace, func() error {
		return cmp.Or(setFeature(farName, unix.ETHTOOL_SGRO, 1), setFeature(farName, unix.ETHTOOL_STXCSUM, 0), d.setUp(farName, p.DetourFar))
	})
	// A veth joins only what has come from one without segmentation offload.
	return cmp.Or(far, setFeature(attrs.Name, unix.ETHTOOL_STSO, 0), d.setUp(attrs.Name, p.DetourNear))
}

// queues lets each processor have its own, within reason.
func queues() int { return min(runtime.NumCPU(), 16) }

func (d *Detour) setUp(name string, program *ebpf.Program) error {
	end, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	attached, err := attach(program, end.Attrs().Index)
	if err != nil {
		return err
	}
	d.attached = append(d.attached, attached)
	_ = netlink.LinkSetIP6AddrGenMode(end, nl.IN6_ADDR_GEN_MODE_NONE) // A kernel without IPv6 refuses.
	return cmp.Or(netlink.LinkSetARPOff(end), netlink.LinkSetUp(end))
}

func setFeature(device string, command, value uint32) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	return netdev.Ethtool(fd, device, unsafe.Pointer(&[2]uint32{command, value}))
}

// Check returns how many frames the pair has had no room for since the last call. It
// doesn't work if somebody has deleted it, or has set it down.
func (d *Detour) Check() (dropped int, works bool) {
	near, err := netlink.LinkByIndex(d.near.Attrs().Index)
	if _, gone := errors.AsType[netlink.LinkNotFoundError](err); err != nil {
		return 0, !gone
	}
	if counted := near.Attrs().Statistics; counted != nil {
		total := counted.TxDropped + counted.RxDropped
		dropped, d.dropped = int(total-d.dropped), total
	}
	return dropped, near.Attrs().Flags&net.FlagUp != 0
}

// Close deletes the pair.
func (d *Detour) Close() {
	d.shared.detour.Store(0)
	if d.near != nil {
		_ = netlink.LinkDel(d.near) // It goes with the namespace anyway, a little later.
	}
	for _, attached := range d.attached {
		_ = attached.Close()
	}
	if d.namespace != nil {
		_ = d.namespace.Close()
	}
}
