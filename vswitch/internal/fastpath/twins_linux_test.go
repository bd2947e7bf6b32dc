package fastpath_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// twins are a data plane and its kernel path. The tunnels are real, so Linux checks the
// datagrams that the data plane gets, and builds those that it sends.
type twins struct {
	data   *datapath.Path
	kernel *fastpath.Path
	ports  []*datapath.Port // By ID.

	rehearse *ebpf.Program
	sums     bool // The kernel can rehearse with a device's checksum.
	underlay int
	wire     int // A packet socket at the underlay's far end.
	written  chan sent
}

// sent is a frame on a device, or a datagram on the underlay from its IP header on.
type sent struct {
	device int
	bytes  []byte
}

const underlayMTU = 1600

var (
	switchMAC   = ether.MAC{2, 0xee, 0, 0, 0, 0}
	underlayMAC = ether.MAC{2, 0xee, 0, 0, 0, 1}
	wireMAC     = ether.MAC{2, 0xee, 0, 0, 0, 2}
	local4      = netip.MustParseAddr("192.0.2.1")
	local6      = netip.MustParseAddr("2001:db8::1")
)

var specs = []string{
	"iface:access1", "iface:access2", "iface:other,vlan=7", "iface:tenant1,fgl=70000", "iface:tenant2,vlan=9,fgl=70000",
	"iface:trunk1,trunk=5-9", "iface:trunk2,vlan=7,trunk=1+5", "iface:guarded,guard=on", "iface:metered,rate=10Gbit",
	"iface:link1,trill=on", "iface:link2,trill=on,vlan=5,trunk=7",
	"vxlan:192.0.2.2", "vxlan:192.0.2.3:4790,vni=77,dscp=inherit", "vxlan:[2001:db8::2],dscp=10",
	"vxlan:192.0.2.4,trill=off,trunk=5-9", "vxlan:192.0.2.5:4791,trill=off,ecn=off", "vxlan:[2001:db8::3],trill=off,trunk=7",
}

func newTwins(t testing.TB) *twins {
	ns, far := nstest.New(t), nstest.New(t)
	w := &twins{ports: []*datapath.Port{nil}, written: make(chan sent, 1024)}
	w.layUnderlay(t, ns, far)

	done, started := make(chan struct{}), time.Now()
	captures := feed.NewCaptures(done)
	w.data = must.Get(datapath.NewSwitch(datapath.Config{MAC: switchMAC, Started: started, Events: feed.NewEvents(done), Captures: captures}))
	w.data.Tables.MACs.Reconfigure(mactable.Limits{Total: 1 << 20, PerPort: 1 << 20}, time.Hour)
	w.kernel = fastpath.New(fastpath.Config{
		MAC: switchMAC, Started: started, Log: slog.New(slog.DiscardHandler), Data: w.data, Captures: captures,
	}, new(config.Config))
	var running sync.WaitGroup
	running.Go(func() { ns.Do(func() { w.kernel.Run(done) }) })
	t.Cleanup(func() { close(done); running.Wait() })

	table, sockets := &trill.Table{Links: map[ether.PortID]*trill.Link{}}, new(vxlan.Sockets)
	for _, spec := range specs {
		p := w.addPort(t, ns, sockets, must.Get(config.ParsePort(spec)))
		table.Links[p.ID] = &trill.Link{Forwards: p.VLANs()}
	}
	w.data.Publish(datapath.NewView(table, w.ports))
	must.EventuallySucceed(t, "the kernel path to serve every port", func() error {
		for _, p := range w.ports[1:] {
			if share, why := w.kernel.Status(p); share == fastpath.ShareNone {
				return fmt.Errorf("%v: %s", p.Spec, why)
			}
		}
		return nil
	})
	w.loadRehearsal(t, ns)
	return w
}

func (w *twins) layUnderlay(t testing.TB, ns, far *nstest.Namespace) {
	ns.Veth("under", far, "wire", underlayMTU)
	must.Succeed(t, ns.Netlink.LinkSetHardwareAddr(ns.Link("under"), underlayMAC[:]))
	must.Succeed(t, far.Netlink.LinkSetHardwareAddr(far.Link("wire"), wireMAC[:]))
	ns.Up("under", local4.String()+"/24", local6.String()+"/64")
	w.underlay = ns.Link("under").Attrs().Index
	far.Do(func() {
		w.wire = must.Get(unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0))
	})
	t.Cleanup(func() { _ = unix.Close(w.wire) })
	must.Succeed(t, unix.Bind(w.wire, &unix.SockaddrLinklayer{Ifindex: far.Link("wire").Attrs().Index, Protocol: unix.ETH_P_ALL << 8}))
}

func (w *twins) addPort(t testing.TB, ns *nstest.Namespace, sockets *vxlan.Sockets, spec config.Port) *datapath.Port {
	var device ports.Port
	if tunnel := spec.Tunnel; spec.Kind == config.VXLAN {
		ns.Run("ip", "neigh", "add", tunnel.Host, "lladdr", wireMAC.String(), "dev", "under")
		marking := vxlan.Marking{DSCP: tunnel.DSCP, InheritDSCP: tunnel.InheritDSCP, NoECN: tunnel.NoECN}
		ns.Do(func() {
			device = must.Get(sockets.Open(vxlan.Config{Host: tunnel.Host, Port: tunnel.Port, VNI: tunnel.VNI, Marking: marking}))
		})
	} else {
		ns.Veth(spec.Target, ns, spec.Target+"-far", 1500)
		device = &recorder{twins: w, index: ns.Link(spec.Target).Attrs().Index}
	}
	t.Cleanup(func() { _ = device.Close() })
	id := ether.PortID(len(w.ports))
	p := w.data.NewPort(datapath.PortConfig{Spec: spec, MAC: ether.MAC{2, 0xaa, 0, 0, 0, byte(id)}, Device: device, OnGone: func(*datapath.Port) {}})
	p.ID, w.ports = id, append(w.ports, p)
	plug := new(datapath.Plug)
	plug.MoveTo(p)
	ns.Do(func() { device.Start(plug) })
	return p
}

// loadRehearsal loads the programs' entry for tests, with the maps of the one on the underlay.
func (w *twins) loadRehearsal(t testing.TB, ns *nstest.Namespace) {
	var found *link.QueryResult
	ns.Do(func() {
		found = must.Get(link.QueryPrograms(link.QueryOptions{Target: w.underlay, Attach: ebpf.AttachTCXIngress}))
	})
	attached := must.Get(ebpf.NewProgramFromID(found.Programs[0].ID))
	defer func() { _ = attached.Close() }()
	ids, _ := must.Get(attached.Info()).MapIDs()
	maps := map[string]*ebpf.Map{}
	for _, id := range ids {
		m := must.Get(ebpf.NewMapFromID(id))
		t.Cleanup(func() { _ = m.Close() })
		maps[must.Get(m.Info()).Name] = m
	}
	var loaded struct {
		Rehearse *ebpf.Program `ebpf:"rehearse"`
	}
	spec := must.Get(ebpf.LoadCollectionSpec("program/program.o"))
	for name, m := range maps {
		spec.Maps[name].MaxEntries = m.MaxEntries()
	}
	must.Succeed(t, spec.LoadAndAssign(&loaded, &ebpf.CollectionOptions{MapReplacements: maps}))
	t.Cleanup(func() { _ = loaded.Rehearse.Close() })
	w.rehearse = loaded.Rehearse
	_, err := w.rehearse.Run(&ebpf.RunOptions{Data: make([]byte, 64), Flags: unix.BPF_F_TEST_SKB_CHECKSUM_COMPLETE})
	w.sums = err == nil
}

// arrival is a frame on a port's device, or a datagram's on the underlay.
type arrival struct {
	port  *datapath.Port
	bytes []byte
}

func (a arrival) String() string { return fmt.Sprintf("by %v: %x", a.port.Spec, a.bytes) }

// buffer is struct __sk_buff.
type buffer struct {
	_        [2]uint32
	Mark     uint32
	_        [5]uint32
	Priority uint32
	_        [39]uint32
}

// runProgram returns what the program would send, or nil if it leaves the frame to the switch.
func (w *twins) runProgram(a arrival) (*sent, error) {
	const next, redirect = 1<<32 - 1, 7
	in, data := buffer{Mark: uint32(w.underlay)}, slices.Clone(a.bytes)
	var flags uint32
	if device, ok := a.port.Device.(*recorder); ok {
		in.Mark = uint32(device.index)
	} else if clear(data[:6]); w.sums { // A rehearsal's device has the address zero.
		flags = unix.BPF_F_TEST_SKB_CHECKSUM_COMPLETE
	}
	var out buffer
	run := ebpf.RunOptions{Data: data, DataOut: make([]byte, 4096), Context: in, ContextOut: &out, Flags: flags}
	verdict, err := w.rehearse.Run(&run)
	switch {
	case errors.Is(err, unix.EINVAL) && len(data) < ether.HeaderLen+40: // Linux rehearses no IP packet with half a header.
		return nil, nil
	case err != nil:
		return nil, err
	case verdict == next && !slices.Equal(run.DataOut, data) && !slices.Equal(run.DataOut, untagged(data)):
		return nil, fmt.Errorf("the program has left it as %x", run.DataOut)
	case verdict == next:
		return nil, nil
	case verdict != redirect:
		return nil, fmt.Errorf("the program's verdict is %d", verdict)
	case int(out.Mark) == w.underlay:
		return &sent{w.underlay, run.DataOut[ether.HeaderLen:]}, nil
	case out.Priority != 0:
		return &sent{int(out.Mark), slices.Insert(run.DataOut, 12, 0x81, 0, byte(out.Priority>>8), byte(out.Priority))}, nil
	}
	return &sent{int(out.Mark), run.DataOut}, nil
}

func untagged(frame []byte) []byte {
	if len(frame) < ether.HeaderLen+ether.TagLen {
		return frame
	}
	return slices.Concat(frame[:12], frame[16:])
}

// runDataPlane returns all that the data plane sends. It waits for the first of it.
func (w *twins) runDataPlane(a arrival) (all []sent, err error) {
	if device, ok := a.port.Device.(*recorder); ok {
		device.receiver.Receive([]ports.Frame{{Body: slices.Clone(a.bytes)}})
		return w.takeSent(), nil
	}
	// The program is on the underlay too, but only for frames to the device's address.
	frame := slices.Concat(ether.Broadcast[:], a.bytes[6:])
	if _, err := unix.Write(w.wire, frame); err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(5 * time.Second); len(all) == 0 && time.Now().Before(deadline); time.Sleep(20 * time.Microsecond) {
		all = w.takeSent()
	}
	return all, nil
}

func (w *twins) takeSent() (all []sent) {
	for len(w.written) > 0 {
		all = append(all, <-w.written)
	}
	for frame := make([]byte, 2048); ; {
		n, err := unix.Read(w.wire, frame)
		if errors.Is(err, unix.EAGAIN) {
			return all
		}
		if kind, ip := ether.Frame(frame).Type(), frame[ether.HeaderLen:max(n, ether.HeaderLen)]; kind == ether.TypeIPv4 && ip[9] == udp || kind == ether.TypeIPv6 && ip[6] == udp {
			all = append(all, sent{w.underlay, slices.Clone(ip)})
		}
	}
}

// comparable leaves out the fields of a datagram that are the sender's to choose. It
// fails if its checksums are wrong.
func (w *twins) comparable(s sent, checksUDP bool) (sent, error) {
	if s.device != w.underlay {
		return s, nil
	}
	ip, udpAt := slices.Clone(s.bytes), 40
	if ip[0]>>4 == 4 {
		if udpAt = 20; checksum(ip[:20]) != 0 {
			return s, errors.New("the IP checksum is wrong")
		}
		clear(ip[4:6])
		clear(ip[10:12])
	} else {
		ip[1], ip[2], ip[3] = ip[1]&0xf0, 0, 0
	}
	isPlainOverIPv6 := udpAt == 40 && ether.Frame(ip[udpAt+16:]).Type() != ether.TypeTRILL && binary.BigEndian.Uint16(ip[udpAt+32:]) != uint16(ether.TypeTRILL)
	if checksUDP && isPlainOverIPv6 && transportChecksum(ip[:udpAt], udp, ip[udpAt:]) != 0 {
		return s, errors.New("the UDP checksum is wrong")
	}
	clear(ip[udpAt+6 : udpAt+8])
	return sent{s.device, ip}, nil
}

// recorder is a port on a device that carries nothing.
type recorder struct {
	twins    *twins
	index    int
	receiver ports.Receiver
}

func (r *recorder) Start(to ports.Receiver) { r.receiver = to; to.LinkChanged(true) }
func (r *recorder) Info() ports.Info        { return ports.Info{MTU: 1500} }
func (r *recorder) Close() error            { return nil }
func (r *recorder) WatchBypass(func())      {}
func (r *recorder) Wire() ports.Wire        { return ports.Wire{Index: r.index} }
func (r *recorder) FilterData(int) error    { return nil }

func (r *recorder) Divert(bool) error { return errors.ErrUnsupported }

func (r *recorder) Write(frames []ports.Frame) {
	for _, f := range frames {
		if whole := slices.Concat(f.Head, f.Body); len(untagged(whole)) <= ether.HeaderLen+1500 {
			r.twins.written <- sent{r.index, whole}
		}
	}
}
