package e2e

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// programsOn counts the tcx programs at a device's ingress.
func programsOn(ns *nstest.Namespace, dev string) (n int) {
	index := ns.Link(dev).Attrs().Index
	ns.Do(func() {
		n = len(must.Get(link.QueryPrograms(link.QueryOptions{Target: index, Attach: ebpf.AttachTCXIngress})).Programs)
	})
	return n
}

// Verdicts of a tcx program.
const tcxNext, tcxPass, tcxDrop = -1, 0, 2

// attachForeign stands for other software. Its program counts frames, and gives its verdict
// on those of one EtherType.
func attachForeign(t *testing.T, ns *nstest.Namespace, dev string, place link.Anchor, on ether.Type, verdict int32) (count func() uint64) {
	t.Helper()
	const protocolAt = 16 // In struct __sk_buff.
	counter := must.Get(ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1}))
	program := must.Get(ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, License: "Apache-2.0", Instructions: asm.Instructions{
		asm.LoadMem(asm.R3, asm.R1, protocolAt, asm.Word),
		asm.HostTo(asm.BE, asm.R3, asm.Half),
		asm.LoadMapValue(asm.R1, counter.FD(), 0),
		asm.Mov.Imm(asm.R2, 1),
		asm.StoreXAdd(asm.R1, asm.R2, asm.DWord),
		asm.Mov.Imm(asm.R0, tcxNext),
		asm.JNE.Imm(asm.R3, int32(on), "end"),
		asm.Mov.Imm(asm.R0, verdict),
		asm.Return().WithSymbol("end"),
	}}))
	options := link.TCXOptions{Interface: ns.Link(dev).Attrs().Index, Program: program, Attach: ebpf.AttachTCXIngress, Anchor: place}
	ns.Do(func() {
		attached := must.Get(link.AttachTCX(options))
		t.Cleanup(func() { _ = errors.Join(attached.Close(), program.Close(), counter.Close()) })
	})
	return func() (n uint64) {
		must.Succeed(t, counter.Lookup(uint32(0), &n))
		return n
	}
}

// turns returns the devices that the kernel path makes for itself.
func turns(ns *nstest.Namespace) (names []string) {
	all, _ := ns.Netlink.LinkList() // One that a change interrupts has what it read.
	for _, l := range all {
		if strings.HasPrefix(l.Attrs().Name, "rbturn") {
			names = append(names, l.Attrs().Name)
		}
	}
	return names
}

func TestAKilledSwitchLeavesNothingInTheKernel(t *testing.T) {
	kernelTest(t)
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t).Start()
	sw, under := c.Switches[0], c.Underlays[0].A.Dev
	a, b, remote := newStation(t, sw, onVeth, 1, ""), newStation(t, sw, onIface, 2, ""), newStation(t, c.Switches[1], onVeth, 3, "")
	a.meet(b)
	a.meet(remote)
	left := func() (programs, devices int) {
		for _, l := range must.Get(sw.NS.Netlink.LinkList()) {
			if name := l.Attrs().Name; !strings.HasPrefix(name, "rbturn") {
				programs += programsOn(sw.NS, name)
			}
		}
		return programs, len(turns(sw.NS))
	}
	if programs, devices := left(); programs < 3 || devices != 1 || programsOn(sw.NS, under) != 1 {
		t.Fatalf("the running switch has %d programs and %d devices", programs, devices)
	}

	sw.Kill()
	must.Eventually(t, "its device to go", func() bool { return len(turns(sw.NS)) == 0 })
	if programs, _ := left(); programs > 0 {
		t.Errorf("%d programs are left", programs)
	}
	a.mustNotHear(b.send(a.mac, asUDP), remote.send(a.mac, asUDP))

	sw.Restart()
	a.meet(b)
	a.meet(remote)
}

func TestOthersProgramsAreLeftAlone(t *testing.T) {
	kernelTest(t)
	const datagrams = 50
	c := bintest.Plan{Cables: bintest.Line(2)}.Build(t)
	ns, under, a := c.Underlays[0].A.NS, c.Underlays[0].A.Dev, looseHost(t, "eth0", 1)
	ns.Veth("leg", ns, a.Dev, 1500)
	a.Take(ns)
	var counts []func() uint64
	attach := func(place link.Anchor, verdict int32) {
		counts = append(counts, attachForeign(t, ns, under, place, ether.TypeIPv4, verdict), attachForeign(t, ns, "leg", place, ether.TypeIPv4, verdict))
	}
	attach(link.Tail(), tcxNext)
	sw := c.Start().Switches[0]
	sw.Add("iface:leg")
	b := newHost(t, c.Switches[1], "vm", 2)
	there, back := a.flowTo(b, b.ip4), b.flowTo(a, a.ip4)
	there.waitInKernel(sw)
	back.waitInKernel(sw)
	mustCountAll := func(counts ...func() uint64) {
		t.Helper()
		for _, count := range counts {
			before := count()
			there.mustCarry(datagrams)
			back.mustCarry(datagrams)
			if n := count() - before; n < datagrams {
				t.Errorf("a program saw %d frames of %d", n, datagrams)
			}
		}
	}
	must.Succeed(t, inKernel(2*datagrams, func() { mustCountAll(counts...) }, sw))

	// These come later, and end each frame's way before the switch's program.
	attach(link.Head(), tcxPass)
	there.await()
	mustCountAll(counts[2:]...)
	waitPath(t, sw, "leg", vswitch.FastPathOut, "another tcx program")

	sw.Restart()
	there.await()
	back.await()
	mustCountAll(counts[2:]...)
	a.copyInStep(b)
	sw.Stop()
	if onUnderlay, onPort := programsOn(ns, under), programsOn(ns, "leg"); onUnderlay != 2 || onPort != 2 {
		t.Errorf("of two programs on each device, %d and %d are left", onUnderlay, onPort)
	}
}

// The switch's program never sees the dropped frame, for which its filter has made a plan.
func TestAFrameThatAnotherProgramDropsLeavesNoPlanForTheNext(t *testing.T) {
	kernelTest(t)
	sw := bintest.Start(t, nstest.New(t), "rb")
	trunk, a, other := newStation(t, sw, onIface, 1, ",trunk=20"), newStation(t, sw, onVeth, 2, ""), newStation(t, sw, onVeth, 3, ",vlan=20")
	trunk.meet(a)
	const unwanted = 0x88b6
	attachForeign(t, sw.NS, trunk.port, link.Head(), unwanted, tcxDrop)

	// Plans are kept by processor.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var cpus unix.CPUSet
	must.Succeed(t, unix.SchedGetaffinity(0, &cpus))
	all := cpus
	defer func() { must.Succeed(t, unix.SchedSetaffinity(0, &all)) }()
	for cpu := 0; cpus.Count() > 1; cpu++ {
		cpus.Clear(cpu)
	}
	must.Succeed(t, unix.SchedSetaffinity(0, &cpus))
	dropped := trunk.send(a.mac, binary.BigEndian.AppendUint16(nil, unwanted))
	next := trunk.send(ether.Broadcast, tagged(20, asNotIP)) // Without its tag, it is as long.

	other.mustHear(next)
	a.mustNotHear(dropped, next)
	a.mustHear(trunk.send(a.mac, asUDP))
}

// The two pairs have the same addresses, and differ only in their UDP ports.
func TestTwoSwitchesShareAnUnderlayDevice(t *testing.T) {
	kernelTest(t)
	u := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	type pair struct{ a, b station }
	var pairs []pair
	for i := range byte(2) {
		start := func(near, far bintest.End, n byte) station {
			spec := fmt.Sprintf("vxlan:%s:%d,local=%[2]d", far.IP4, 4789+int(i))
			s := newStation(t, bintest.Start(t, near.NS, fmt.Sprint("rb", n), spec), onVeth, 10*i+n, "")
			s.mac = stationMAC(n)
			return s
		}
		pairs = append(pairs, pair{start(u.A, u.B, 1), start(u.B, u.A, 2)})
		pairs[i].a.meet(pairs[i].b)
	}
	for i, p := range pairs {
		var mark []byte
		must.Succeed(t, inKernel(1, func() { mark = p.a.send(p.b.mac, asUDP); p.b.mustHear(mark) }, p.a.sw, p.b.sw))
		pairs[1-i].b.mustNotHear(mark)
	}

	pairs[0].b.sw.Kill()
	pairs[1].a.meet(pairs[1].b)
	if n := programsOn(u.B.NS, u.B.Dev); n != 1 {
		t.Errorf("the underlay has %d programs for one switch", n)
	}
}

func TestADeletedTurnDeviceComesBack(t *testing.T) {
	kernelTest(t)
	switches, _ := chain(t, 1600, overEthernet)
	a, b := newHost(t, switches[0], "vm", 1), newHost(t, switches[1], "vm", 2)
	a.talkInKernel(b, switches...)
	ns := switches[0].NS
	for _, spoil := range []func(string){ns.Delete, ns.Down} {
		old := turns(ns)
		spoil(old[0])
		must.Eventually(t, "a new device", func() bool { return len(turns(ns)) == 1 && !slices.Equal(turns(ns), old) })
		a.talkInKernel(b, switches...)
		a.copyInStep(b)
	}
}

// Root of a user namespace can make devices, but can't load programs.
func TestVethPortsWorkWithoutPermissionForEBPF(t *testing.T) {
	t.Parallel()
	need.Tools(t, "unshare", "ip")
	args := []string{"--user", "--map-root-user", "--net", bintest.Binary(t), "run", "--port", "veth:vm1", "--port", "veth:vm2"}
	sw := bintest.StartBinary(t, "unshare", nstest.New(t), "rb", args...)
	sw.Binary = bintest.Binary(t)
	a, b := looseHost(t, "vm1", 1), looseHost(t, "vm2", 2)
	for _, h := range []host{a, b} {
		sw.NS.Run("nsenter", "--net", "--target", fmt.Sprint(sw.PID()), "ip", "link", "set", h.Dev, "netns", sw.NS.Path())
		h.Take(sw.NS)
	}

	a.reach(b)
	a.copyInStep(b)
	p := sw.Port("vm1")
	if p.FastPath != vswitch.FastPathNone || !strings.Contains(p.FastPathReason, "eBPF") || sw.Counter(bintest.KernelForwarded) != 0 {
		t.Errorf("the port is %s", asJSON(p))
	}
	must.Contain(t, sw.CLI("show", "ports"), "userspace", p.FastPathReason)
}
