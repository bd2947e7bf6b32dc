package vxlan

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

const notECT, ect1, ect0, ce = 0b00, 0b01, 0b10, 0b11

// eachFamily runs a test on both stacks, with a peer of each IP version. The
// tunnel's socket is of that version, or of both.
func eachFamily(t *testing.T, test func(t *testing.T, s *Sockets, far peer, c Config)) {
	eachStack(t, func(t *testing.T, env environment) {
		for _, ends := range [][2]string{{"127.0.0.1", "127.0.0.1"}, {"::", "127.0.0.1"}, {"::", "::1"}} {
			t.Run(fmt.Sprint(ends), func(t *testing.T) {
				porttest.Prompt(t).Do(func() {
					far := newPeer(t, netip.AddrPortFrom(netip.MustParseAddr(ends[1]), 0))
					local := netip.AddrPortFrom(netip.MustParseAddr(ends[0]), defaultPort)
					test(t, &Sockets{env: env}, far, Config{Host: ends[1], Port: far.addr.Port(), VNI: 1, Local: local})
				})
			})
		}
	})
}

// set sets the one of two socket options that is for the peer's IP version.
func (p peer) set(option4, option6, value int) {
	level, option := unix.SOL_IPV6, option6
	if p.addr.Addr().Is4() {
		level, option = unix.SOL_IP, option4
	}
	must.Succeed(p.t, must.Get(p.conn.SyscallConn()).Control(func(fd uintptr) {
		must.Succeed(p.t, unix.SetsockoptInt(int(fd), level, option, value))
	}))
}

// nextClass returns the traffic class of the next datagram.
func (p peer) nextClass() uint8 {
	control := make([]byte, 64)
	_, n, _, _, err := p.conn.ReadMsgUDP(make([]byte, 2000), control)
	must.Succeed(p.t, err)
	data := must.Get(unix.ParseSocketControlMessage(control[:n]))[0].Data
	if len(data) == 1 {
		return data[0]
	}
	return uint8(binary.NativeEndian.Uint32(data))
}

func TestOuterClass(t *testing.T) {
	const af11, ef, cs6 = 10 << 2, 46 << 2, 48 << 2
	eachFamily(t, func(t *testing.T, s *Sockets, far peer, c Config) {
		far.set(unix.IP_RECVTOS, unix.IPV6_RECVTCLASS, 1)
		var frames []ports.Frame // Of one flow and size, so that only the class parts them.
		for _, ecn := range []uint8{notECT, ect0, ce, ect1} {
			frames = append(frames, porttest.Packet{Class: af11 | ecn, Payload: porttest.Pattern(100)}.Finished())
		}
		large := porttest.Packet{IPv6: true, Class: ef | ect0, Payload: porttest.Pattern(160)}.Large(80)
		frames = append(frames, large, porttest.Plain(140), hello(1))
		for marking, want := range map[Marking][]uint8{
			{}:                      {notECT, ect0, ce, ect1, ect0, ect0, 0, cs6},
			{DSCP: 46}:              {ef, ef | ect0, ef | ce, ef | ect1, ef | ect0, ef | ect0, ef, cs6},
			{InheritDSCP: true}:     {af11, af11 | ect0, af11 | ce, af11 | ect1, ef | ect0, ef | ect0, 0, cs6},
			{DSCP: 46, NoECN: true}: {ef, ef, ef, ef, ef, ef, ef, cs6},
		} {
			c.Marking = marking
			p := must.Get(s.Open(c))
			porttest.Record(t, p)
			p.Write(frames)
			var got []uint8
			for range want {
				got = append(got, far.nextClass())
			}
			if !slices.Equal(got, want) {
				t.Errorf("%+v: classes %x, want %x", marking, got, want)
			}
			must.Succeed(t, p.Close())
		}
	})
}

func TestDecapsulationFollowsRFC6040(t *testing.T) {
	const drop, af11, ef = 0xff, 10 << 2, 46 << 2
	// Figure 4: the inner field chooses the row, and the outer one the column.
	order := [4]uint8{notECT, ect0, ect1, ce}
	figure := [4][4]uint8{
		{notECT, notECT, notECT, drop},
		{ect0, ect0, ect1, ce},
		{ect1, ect1, ect1, ce},
		{ce, ce, ce, ce},
	}
	eachFamily(t, func(t *testing.T, s *Sockets, far peer, c Config) {
		r, to := porttest.Record(t, must.Get(s.Open(c))), netip.AddrPortFrom(far.addr.Addr(), defaultPort)
		for column, outer := range order {
			far.set(unix.IP_TOS, unix.IPV6_TCLASS, int(ef|outer))
			for row, ecn := range order {
				for _, p := range []porttest.Packet{{}, {IPv6: true, Tags: 1}} {
					p.Class = af11 | ecn
					far.send(to, datagram(1, p.Finished()))
					far.send(to, datagram(1, porttest.InTRILL(1, p.Finished())))
					if want := figure[row][column]; want != drop {
						p.Class = af11 | want
						r.Expect(t, p.Finished(), porttest.InTRILL(1, p.Finished()))
					}
				}
			}
			far.send(to, datagram(1, porttest.Plain(50)))
			r.Expect(t, porttest.Plain(50))
		}
		r.ExpectDrops(t, ports.DropCongested, 4)
	})
}

// The sender's kernel cuts one message into datagrams, a router marks some of
// them, and the receiver's kernel joins what it can.
func TestMarksAreNeitherLostNorSpread(t *testing.T) {
	need.Tools(t, "nft", "ethtool", "ping")
	for _, ends := range [][2]string{{"10.1.0.1", "10.2.0.2"}, {"fd01::1", "fd02::2"}} {
		t.Run(ends[0], func(t *testing.T) {
			t.Parallel()
			a, router, b := routed(t, 1500)
			a.Run("ethtool", "-K", "eth0", "tx-udp-segmentation", "off")
			router.Run("ethtool", "-K", "eth1", "tso", "off")
			b.Run("ethtool", "-K", "eth0", "gro", "on")
			b.Run("ping", "-c1", "-w10", ends[0]) // Datagrams would overflow the queues for ARP and ND.
			// Byte 70 from the UDP header on is the first of the TCP payload.
			router.Run("nft", `table inet t { chain c { type filter hook forward priority 0;
				udp dport 4789 @th,560,8 1 ip ecn ect0 ip ecn set ce; udp dport 4789 @th,560,8 1 ip6 ecn ect0 `+nstest.SetIPv6CE+`; }; }`)
			sender := porttest.In(t, a, new(Sockets).Open, Config{Host: ends[1]})
			porttest.Record(t, sender)
			r := porttest.Record(t, porttest.In(t, b, new(Sockets).Open, Config{Host: ends[0]}))

			const size = 1000
			tcp, marked := porttest.Packet{Class: ect0, Payload: make([]byte, 40*size)}, []int{0, 7, 8, 9, 20, 39}
			for _, i := range marked {
				tcp.Payload[i*size] = 1
			}
			sender.Write([]ports.Frame{tcp.Large(size)})
			want := tcp.Segments(size)
			tcp.Class = ce
			for _, i := range marked {
				want[i] = tcp.Segments(size)[i]
			}
			r.Expect(t, want...)
		})
	}
}
