package gateway

import (
	"bytes"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

// mustEcho sends datagrams that fit a frame and that don't, and has a server answer them.
func mustEcho(t *testing.T, client net.Conn, server net.PacketConn) {
	t.Helper()
	must.Succeed(t, client.SetDeadline(time.Now().Add(time.Minute)))
	must.Succeed(t, server.SetDeadline(time.Now().Add(time.Minute)))
	buf := make([]byte, 1<<16)
	for _, size := range []int{1, 1452, 1453, 1472, 1473, 9000} {
		must.Get(client.Write(noise(size)))
		n, from, err := server.ReadFrom(buf)
		must.Succeed(t, err)
		must.Get(server.WriteTo(buf[:n], from))
		if n = must.Get(client.Read(buf)); !bytes.Equal(buf[:n], noise(size)) {
			t.Fatalf("%d bytes came back as %d others", size, n)
		}
	}
}

func TestDatagramsPassAndTheirFlowExpires(t *testing.T) {
	for _, loopback := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(loopback, func(t *testing.T) {
			t.Parallel()
			server, err := net.ListenPacket("udp", loopback)
			if err != nil {
				t.Skipf("this machine has no %s: %v", loopback, err)
			}
			defer func() { _ = server.Close() }()
			opening, address := openingFor(server.LocalAddr().(*net.UDPAddr).AddrPort())
			l := newLAN(t, Settings{Allow: opening})
			mustEcho(t, must.Get(l.guest("2").Dial("udp", address)), server)
			if f := l.Flows(); len(f) != 1 || f[0].Sent != 14851 || f[0].Received != f[0].Sent || f[0].Host.Port()%2 != f[0].Guest.Port()%2 {
				t.Errorf("flows: %+v", f)
			}
			l.change(Settings{Allow: opening, UDPIdle: time.Millisecond})
			l.mustHoldNothing()
			if n := l.book.Used(quota.Fragments); n != 0 {
				t.Errorf("%d bytes of fragments are left", n)
			}
		})
	}
}

func TestAForwardCarriesDatagramsUntilItIsRemoved(t *testing.T) {
	t.Parallel()
	l := newLAN(t, Settings{})
	server := must.Get(l.guest("2").ListenPacket("udp", ":7"))
	for _, guest := range []string{"192.0.2.2", "fd00:1::2"} {
		f := must.Get(l.AddForward(Forward{UDP, netip.MustParseAddrPort("127.0.0.1:0"), guest, 7}))
		client := must.Get(net.Dial("udp", f.Listen.String()))
		mustEcho(t, client, server)
		must.Succeed(t, client.Close())
		if !l.RemoveForward(f) || l.RemoveForward(f) {
			t.Error("the forward wasn't there just once")
		}
		l.mustHoldNothing()
	}
}
