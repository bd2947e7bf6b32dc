package judge

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// A linuxGuest is a station with Linux's own stack, in a namespace.
type linuxGuest struct {
	*nstest.Namespace
	station
	t   testing.TB
	dev netlink.Link
	// sniffer keeps every frame until the end, with the kernel's time for it.
	sniffer, sender int
	pingers         map[netip.Addr]net.PacketConn
}

// quietGuest keeps a stack from speaking at times of its own choice, which would
// differ between two worlds. Its resolution and its answers are Linux's defaults.
var quietGuest = [][2]string{
	{"ipv4/ip_forward", "0"},
	{"ipv4/conf/all/rp_filter", "0"},
	{"ipv4/conf/eth0/rp_filter", "0"},
	{"ipv4/neigh/eth0/base_reachable_time", "3600"},
	{"ipv4/neigh/eth0/delay_first_probe_time", "3600"},
	{"ipv4/neigh/eth0/gc_stale_time", "3600"},
	{"ipv6/neigh/eth0/base_reachable_time", "3600"},
	{"ipv6/neigh/eth0/delay_first_probe_time", "3600"},
	{"ipv6/neigh/eth0/gc_stale_time", "3600"},
	{"ipv6/conf/eth0/addr_gen_mode", "1"},
	{"ipv6/conf/eth0/accept_ra", "0"},
	{"ipv6/conf/eth0/mldv2_unsolicited_report_interval", "1"},
}

var relayingGuest = [][2]string{
	{"ipv4/ip_forward", "1"},
	{"ipv4/conf/eth0/proxy_arp_pvlan", "1"},
	{"ipv4/neigh/eth0/proxy_delay", "0"},
	{"ipv4/conf/all/send_redirects", "0"},
	{"ipv4/conf/eth0/send_redirects", "0"},
}

// newLinuxGuest leaves the far end of the guest's cable among the hubs, under
// the station's name.
func newLinuxGuest(t testing.TB, s station, hubs *nstest.Namespace) *linuxGuest {
	g := &linuxGuest{Namespace: nstest.New(t), station: s, t: t, pingers: map[netip.Addr]net.PacketConn{}}
	mac := s.mac()
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.HardwareAddr, veth.PeerName = "eth0", mac[:], s.String()
	g.Add(veth)
	g.Move(s.String(), hubs)
	hubs.Up(s.String())
	g.set(quietGuest...)
	g.Up("eth0", s.ip4().String()+"/24", s.ip6().String()+"/64")
	g.dev = g.Link("eth0")
	hubs.Link(s.String()) // As in [nstest.Namespace.Veth].
	g.Do(func() {
		g.sender, g.sniffer = g.packetSocket(0), g.packetSocket(unix.ETH_P_ALL)
		for ip, network := range map[netip.Addr]string{s.ip4(): "ip4:1", s.ip6(): "ip6:58"} {
			must.EventuallySucceed(t, ip.String()+" to be ready", func() (err error) {
				g.pingers[ip], err = net.ListenPacket(network, ip.String())
				return err
			})
			t.Cleanup(func() { _ = g.pingers[ip].Close() })
		}
	})
	must.Succeed(t, errors.Join(
		unix.SetsockoptInt(g.sniffer, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20),
		unix.SetsockoptInt(g.sniffer, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)))
	return g
}

func (g *linuxGuest) set(variables ...[2]string) {
	for _, v := range variables {
		g.Sysctl("net/"+v[0], v[1])
	}
}

func (g *linuxGuest) packetSocket(protocol uint16) int {
	fd := must.Get(unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0))
	g.t.Cleanup(func() { _ = unix.Close(fd) })
	must.Succeed(g.t, unix.Bind(fd, &unix.SockaddrLinklayer{
		Ifindex: g.dev.Attrs().Index, Protocol: binary.NativeEndian.Uint16(be.AppendUint16(nil, protocol)),
	}))
	return fd
}

// change ends the test on an error, unless that says that there was nothing to do.
func (g *linuxGuest) change(err error) {
	if !errors.Is(err, unix.EEXIST) && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.EADDRNOTAVAIL) {
		must.Succeed(g.t, err)
	}
}

func (g *linuxGuest) setAddress(ip netip.Addr, held bool) {
	addr := &netlink.Addr{IPNet: netlink.NewIPNet(ip.AsSlice()), Flags: unix.IFA_F_NODAD}
	if held {
		g.change(g.Netlink.AddrAdd(g.dev, addr))
	} else {
		g.change(g.Netlink.AddrDel(g.dev, addr))
	}
}

func (g *linuxGuest) forget(ip netip.Addr) {
	g.change(g.Netlink.NeighDel(&netlink.Neigh{LinkIndex: g.dev.Attrs().Index, IP: ip.AsSlice()}))
}

func (g *linuxGuest) send(f ether.Frame) { must.Get(unix.Write(g.sender, f)) }

func (g *linuxGuest) ping(request packet) {
	must.Get(g.pingers[request.from].WriteTo(request.icmp(), &net.IPAddr{IP: request.to.AsSlice()}))
}

// sightings empties the sniffer.
func (g *linuxGuest) sightings(start time.Time) (all []sighting) {
	frame, control := make([]byte, 2048), make([]byte, 64)
	for {
		n, controlLen, _, from, err := unix.Recvmsg(g.sniffer, frame, control, 0)
		if errors.Is(err, unix.EAGAIN) {
			return all
		}
		must.Succeed(g.t, err)
		var stamp unix.Timespec
		must.Get(binary.Decode(must.Get(unix.ParseSocketControlMessage(control[:controlLen]))[0].Data, binary.NativeEndian, &stamp))
		if at := time.Unix(stamp.Unix()).Sub(start); at >= 0 {
			all = append(all, sighting{at, g.station, from.(*unix.SockaddrLinklayer).Pkttype == unix.PACKET_OUTGOING, decode(frame[:n])})
		}
	}
}
