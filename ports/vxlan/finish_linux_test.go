package vxlan

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/internal/udp"
	"github.com/rbridge/rbridge/ports/tap"
)

func setUDPOption(t *testing.T, conn *net.UDPConn, option, value int) {
	t.Helper()
	must.Succeed(t, must.Get(conn.SyscallConn()).Control(func(fd uintptr) {
		must.Succeed(t, unix.SetsockoptInt(int(fd), unix.SOL_UDP, option, value))
	}))
}

func TestThePortableSocketIsNoFinisher(t *testing.T) {
	if p, _ := pair(t, environment{listen: udp.ListenPortable}); p.Finishes() {
		t.Error("it claims to be one")
	}
}

func TestFinisherTakesTheLargestTRILLDatagramWithoutAChecksum(t *testing.T) {
	t.Parallel()
	a, b := underlay(t, 1500)
	p := porttest.In(t, a, new(Sockets).Open, Config{Host: "fd01::2", VNI: 1})
	r := porttest.Record(t, p)
	var far peer
	b.Do(func() { far = newPeer(t, netip.MustParseAddrPort("[fd01::2]:4789")) })
	a.SetMTU("eth0", 0xffff) // Linux makes no fragments without a checksum.
	b.SetMTU("eth0", 0xffff)
	setUDPOption(t, far.conn, unix.UDP_NO_CHECK6_TX, 1)

	want := porttest.InTRILL(1, porttest.Packet{Payload: porttest.Pattern(65401)}.Large(1240))
	far.send(netip.MustParseAddrPort("[fd01::1]:4789"), datagram(1, want))
	want.Offload.ChecksumStart += uint16(len(want.Head))
	if got := r.Next(t); !p.(ports.Finisher).Finishes() || got.Offload != want.Offload || !bytes.Equal(got.Body, porttest.Bytes(want)) {
		t.Errorf("got %d bytes with %+v, want %d with %+v", got.Len(), got.Offload, want.Len(), want.Offload)
	}
}

func TestAGuestsUncutUDPIsNotTakenForJoinedDatagrams(t *testing.T) {
	t.Parallel()
	a, b := underlay(t, 1600)
	_, fromTunnel := porttest.Splice(t, porttest.In(t, a, tap.Open, tap.Config{Name: "vm"}), porttest.In(t, a, new(Sockets).Open, Config{Host: "10.1.0.2", VNI: 1}))
	a.Up("vm", "10.0.0.1/24")
	b.Add(&netlink.Vxlan{LinkAttrs: netlink.LinkAttrs{Name: "vx"}, VxlanId: 1, Port: 4789, Group: net.ParseIP("10.1.0.1")})
	b.Up("vx", "10.0.0.2/24")
	var near, far peer
	a.Do(func() { near = newPeer(t, netip.MustParseAddrPort("10.0.0.1:9")) })
	b.Do(func() { far = newPeer(t, netip.MustParseAddrPort("10.0.0.2:9")) })
	const size = 1000
	setUDPOption(t, far.conn, unix.UDP_SEGMENT, size)
	expect := func(payload []byte) {
		t.Helper()
		for want := range slices.Chunk(payload, size) {
			got := make([]byte, 2*size)
			if n := must.Get(near.conn.Read(got)); !bytes.Equal(got[:n], want) {
				t.Fatalf("got %x", got[:n])
			}
		}
	}
	payload := porttest.Pattern(3500)
	far.send(near.addr, payload)
	expect(payload)

	// Here a second datagram would begin, with a frame of the guest's making.
	const headers = headerLen + 14 + 20 + 8
	forged := slices.Clone(payload)
	copy(forged[size-headers:], datagram(1, porttest.Plain(100)))
	far.send(near.addr, forged)
	far.send(near.addr, payload)
	expect(payload)
	fromTunnel.ExpectDrops(t, ports.DropBadOffload, 1)
}
