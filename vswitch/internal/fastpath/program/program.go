// Package program loads the kernel path's eBPF programs, and writes their maps. It
// decides nothing. The source is in src, and scripts/bpf compiles it.
//
// Nothing is pinned, so all of it ends with the process.
package program

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/descriptors"
)

//go:embed program.o
var object []byte

// Program is the loaded programs of one switch. Only Stations, Attach, Lease and OpenDetour
// may be used beside its other methods.
type Program struct {
	Stations *Stations

	objects
	stationSpec *ebpf.MapSpec
	shared      *shared
	sharedBytes []byte
	started     time.Time
	processors  int
}

type objects struct {
	Filter         *ebpf.Program `ebpf:"filter"`
	Ingress        *ebpf.Program `ebpf:"ingress"`
	IngressPrivate *ebpf.Program `ebpf:"ingress_private"`
	DetourNear     *ebpf.Program `ebpf:"detour_near"`
	DetourFar      *ebpf.Program `ebpf:"detour_far"`
	ReadClock      *ebpf.Program `ebpf:"read_clock"`

	Shared  *ebpf.Map `ebpf:"shared"`
	Ports   *ebpf.Map `ebpf:"ports"`
	Traffic *ebpf.Map `ebpf:"traffic"`
	Senders *ebpf.Map `ebpf:"senders"`
	Routes  *ebpf.Map `ebpf:"routes"`
	Tables  *ebpf.Map `ebpf:"stations"`
	Frames  *ebpf.Map `ebpf:"frames"`
}

func parse() (*ebpf.CollectionSpec, error) {
	return ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
}

// Load returns programs that forward nothing yet. Their times count from started.
func Load(maxPorts int, flowSeed uint64, started time.Time) (*Program, error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("it needs Linux")
	}
	// There a frame may lose its processor, and with it its plan, between the two programs.
	if _, err := os.Stat("/sys/kernel/realtime"); err == nil {
		return nil, errors.New("it is not safe on a real-time kernel")
	}
	const needed = 32 // While it loads. It keeps half of them.
	if !descriptors.AreFree(descriptors.Margin() + needed) {
		return nil, explain(unix.EMFILE)
	}
	spec, err := parse()
	if err != nil {
		return nil, err
	}
	ids := uint32(min(maxPorts+1, portIDs))
	spec.Maps["traffic"].MaxEntries, spec.Maps["ports"].MaxEntries = ids, 2*(ids-1)
	p := &Program{started: started, stationSpec: spec.Maps["stations"].InnerMap}
	if err := spec.LoadAndAssign(&p.objects, nil); err != nil {
		return nil, explain(err)
	}
	if err := p.init(flowSeed); err != nil {
		p.Close()
		return nil, explain(err)
	}
	return p, nil
}

func (p *Program) init(flowSeed uint64) (err error) {
	if p.processors, err = ebpf.PossibleCPU(); err != nil {
		return err
	}
	if p.sharedBytes, err = mapMemory(p.Shared); err != nil {
		return err
	}
	p.shared = (*shared)(unsafe.Pointer(unsafe.SliceData(p.sharedBytes)))
	p.shared.flowSeed = flowSeed
	p.shared.changed() // Nothing is of version zero.
	// The switch may be held up between the two clocks, which only makes the epoch early.
	for range 3 {
		if _, err := p.ReadClock.Run(&ebpf.RunOptions{Data: make([]byte, ether.HeaderLen)}); err != nil {
			return err
		}
		p.shared.epoch = max(p.shared.epoch, p.shared.clock-uint64(time.Since(p.started)))
	}
	p.Stations, err = newStations(p.Tables, p.stationSpec, p.shared)
	return err
}

func mapMemory(m *ebpf.Map) ([]byte, error) {
	return unix.Mmap(m.FD(), 0, int(m.ValueSize())*int(m.MaxEntries()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
}

// explain puts a failure in a few words for people.
func explain(err error) error {
	refusal, isRefusal := errors.AsType[*ebpf.VerifierError](err)
	switch {
	case errors.Is(err, unix.EMFILE), errors.Is(err, unix.ENFILE):
		return descriptors.Explain(err)
	case isRefusal && strings.Contains(refusal.Error(), "!root"):
		return errors.New("eBPF is restricted; it needs CAP_PERFMON beside CAP_BPF, or root")
	case isRefusal && len(refusal.Log) > 0:
		return fmt.Errorf("this kernel refuses the eBPF program; it needs Linux 6.6 or later: %w", refusal)
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES):
		return errors.New("eBPF is not permitted; it needs root, and a seccomp profile that allows bpf")
	case errors.Is(err, unix.ENOSYS):
		return errors.New("the bpf system call is missing, or a seccomp profile hides it")
	case errors.Is(err, ebpf.ErrNotSupported), errors.Is(err, unix.EINVAL):
		return errors.New("it needs Linux 6.6 or later, with tcx")
	}
	return fmt.Errorf("eBPF failed: %w", err)
}

// MayPass reports whether an error of this package has a cause that may end by itself.
func MayPass(err error) bool {
	return slices.ContainsFunc([]error{unix.ENOMEM, unix.EMFILE, unix.ENFILE, unix.ENODEV, unix.ENOSPC}, func(cause error) bool { return errors.Is(err, cause) })
}

// Close unloads the programs, once nothing else holds them.
func (p *Program) Close() {
	if p.Stations != nil {
		p.Stations.close()
	}
	if p.sharedBytes != nil {
		_ = unix.Munmap(p.sharedBytes) // It fails only for what isn't mapped.
	}
	for _, c := range []io.Closer{
		p.Filter, p.Ingress, p.IngressPrivate, p.DetourNear, p.DetourFar, p.ReadClock, p.Shared, p.Ports, p.Traffic, p.Senders, p.Routes, p.Tables, p.Frames,
	} {
		_ = c.Close() // Nothing is lost with it.
	}
}

// FilterFD returns the filter for the data socket of a port.
func (p *Program) FilterFD() int { return p.Filter.FD() }

// Attach puts the program on a port's device, or on an underlay, behind any others.
// It and the closing take some milliseconds. A private device's port must have the
// filter already, and can be diverted after [DivertDelay].
func (p *Program) Attach(device int, private bool) (io.Closer, error) {
	if private {
		return attach(p.IngressPrivate, device)
	}
	return attach(p.Ingress, device)
}

// DivertDelay is longer than NOTE_LIFE_NS.
const DivertDelay = 120 * time.Millisecond

// IsAlone reports whether a device has just one tcx program on its way in.
func IsAlone(device int) bool {
	found, err := link.QueryPrograms(link.QueryOptions{Target: device, Attach: ebpf.AttachTCXIngress})
	return err == nil && len(found.Programs) == 1
}

func attach(program *ebpf.Program, device int) (io.Closer, error) {
	if err := descriptors.Check(); err != nil {
		return nil, err
	}
	l, err := link.AttachTCX(link.TCXOptions{Interface: device, Program: program, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return nil, explain(err)
	}
	return l, nil
}

// Lease lets the programs use tunnels and TRILL links until a time.
func (p *Program) Lease(until time.Time) {
	p.shared.lease.Store(p.shared.epoch + uint64(max(until.Sub(p.started), 0)))
	p.shared.changed() // A processor that reorders loads may have remembered an old record under a new version.
}

// TakeFailed returns how many frames the kernel has had no memory to change, since the last call.
func (p *Program) TakeFailed() int { return int(p.shared.failed.Swap(0)) }

// SetNickname sets the switch's own.
func (p *Program) SetNickname(n ether.Nickname) { p.shared.self.Store(uint32(n)) }

// TakeTooBig reports whether a router on an underlay has refused a packet for its size,
// since the last call.
func (p *Program) TakeTooBig() bool {
	return p.shared.tooBig.Load() != 0 && p.shared.tooBig.Swap(0) != 0
}

// TakeHeard returns when a frame last came from a sender, if one has since the last call.
func (p *Program) TakeHeard(slot Slot) (at time.Time, heard bool) {
	clock := &p.shared.heard[slot]
	if clock.Load() == 0 {
		return at, false
	}
	return p.timeOf(clock.Swap(0)), true
}

// FirstPassed returns when the programs first left a sender's datagram to the host's
// stack, if they have since [Program.ClearPassed].
func (p *Program) FirstPassed(slot Slot) (at time.Time, passed bool) {
	clock := p.shared.passed[slot].Load()
	return p.timeOf(clock), clock != 0
}

// ClearPassed is described at [Program.FirstPassed].
func (p *Program) ClearPassed(slot Slot) { p.shared.passed[slot].Store(0) }

func (p *Program) timeOf(clock uint64) time.Time {
	return p.started.Add(time.Duration(clock - p.shared.epoch))
}

// IsPreceded reports whether another program on a port's device has ended the way of
// a frame that this one was to forward. The port's frames then all go to the switch.
func (p *Program) IsPreceded(id ether.PortID) bool {
	const reachNo = 2
	word, shift := p.reach(id)
	return uint8(word.Load()>>shift) == reachNo
}

// Retry undoes what [Program.IsPreceded] reports.
func (p *Program) Retry(id ether.PortID) {
	word, shift := p.reach(id)
	word.And(^(0xff << shift))
}

func (p *Program) reach(id ether.PortID) (word *atomic.Uint32, shift int) {
	return &p.shared.reach[id%portIDs/4], int(id%4) * 8
}
