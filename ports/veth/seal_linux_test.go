package veth

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

// listener is a packet socket for one type of frame. It stands where the host's own
// protocols do: whatever it doesn't hear, they don't.
type listener struct{ fd, index int }

func listen(t *testing.T, n *nstest.Namespace, index int, kind ether.Type) (l listener) {
	n.Do(func() {
		l = listener{must.Get(unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)), index}
	})
	t.Cleanup(func() { _ = unix.Close(l.fd) })
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, uint16(kind)))
	must.Succeed(t, unix.Bind(l.fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: protocol}))
	return l
}

func (l listener) hears() bool {
	_, err := unix.Read(l.fd, make([]byte, 2048))
	return err == nil
}

func (l listener) send(parts ...[]byte) { _, _ = unix.Write(l.fd, slices.Concat(parts...)) } // A filter's drop is an error.

func TestFiltersKeepHostAndGuestApart(t *testing.T) {
	const kind = 0x88b5
	for name, way := range map[string]dropper{"as sealed": nil, "classic BPF": dropByClassicBPF} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			host, guest := nstest.New(t), porttest.Quiet(t)
			p := open(t, host, named("eth0", guest), netdev.Settings{})
			r, end := porttest.Record(t, p), p.end(host)
			unseal := func() {
				must.Succeed(t, host.Netlink.QdiscDel(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: p.index, Parent: netlink.HANDLE_CLSACT}}))
			}
			if way != nil {
				unseal()
				host.Do(func() { must.Succeed(t, addFilters(end, way)) })
			}
			atHost, atGuest := listen(t, host, p.index, kind), listen(t, guest, guest.Link("eth0").Attrs().Index, kind)
			own, everyone, rest := []byte(end.Attrs().HardwareAddr), must.Hex("ffffffffffff"), slices.Concat(must.Hex("88b5"), porttest.Pattern(50))
			speak := func() {
				for _, to := range [][]byte{own, everyone, must.Hex("333300000001")} {
					atGuest.send(to, guestMAC[:], rest)
					atGuest.send(to, guestMAC[:], must.Hex("8100 0000"), rest)
				}
				atHost.send(everyone, own, rest)
			}

			speak()
			for range 6 {
				r.Next(t)
			}
			if atHost.hears() || atGuest.hears() {
				t.Error("a frame passed between them")
			}
			p.Write([]ports.Frame{{Body: slices.Concat(everyone, own[:5], []byte{own[5] + 1}, rest), Flow: 1}})
			must.Eventually(t, "the switch's frame", atGuest.hears)

			p.kill(t)
			if speak(); atHost.hears() || atGuest.hears() {
				t.Error("a frame passed once the switch was killed")
			}
			unseal()
			speak()
			must.Eventually(t, "the host to hear without the filters", atHost.hears)
			must.Eventually(t, "the guest to hear without the filters", atGuest.hears)
		})
	}
}

func TestHostNeitherAnswersNorSpeaks(t *testing.T) {
	t.Parallel()
	host, guest := nstest.New(t), porttest.Quiet(t)
	host.Sysctl("net/ipv6/conf/all/forwarding", "1")
	host.Sysctl("net/ipv4/ip_forward", "1")
	host.Up("lo", "10.0.0.1/32")
	settings := netdev.Settings{Addrs: []netip.Prefix{netip.MustParsePrefix("10.0.0.2/24")}}
	open(t, host, named("eth0", guest), settings).kill(t)
	p := open(t, host, named("eth0", guest), settings)
	r := porttest.Record(t, p)
	host.Sysctl("net/ipv6/conf/all/disable_ipv6", "0") // That reaches each device.

	guest.Do(func() {
		conn := must.Get(net.Dial("udp", "10.0.0.1:9"))
		must.Get(conn.Write([]byte("hello")))
		must.Succeed(t, conn.Close())
	})
	if query := r.Next(t).Body; ether.Type(binary.BigEndian.Uint16(query[12:])) != ether.TypeARP {
		t.Fatalf("the guest sent %x", query)
	}
	addrs := must.Get(host.Netlink.AddrList(p.end(host), netlink.FAMILY_ALL))
	if n := guest.Link("eth0").Attrs().Statistics.RxPackets; n != 0 || len(addrs) != 0 {
		t.Errorf("the guest got %d frames, and the switch's end has the addresses %v", n, addrs)
	}
}
