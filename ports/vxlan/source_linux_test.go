package vxlan

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

// openOnAnyAddress returns a plain tunnel with short rounds, its peer, and an
// address of the tunnel's that the kernel wouldn't choose as a source.
func openOnAnyAddress(t *testing.T) (near *tunnel, far peer, second netip.AddrPort) {
	t.Helper()
	s := &Sockets{env: environment{round: 30 * time.Millisecond}}
	far = newPeer(t, anyPort)
	p, err := s.Open(Config{Host: "127.0.0.1", Port: far.addr.Port(), VNI: 1, Local: netip.MustParseAddrPort("0.0.0.0:0")})
	must.Succeed(t, err)
	t.Cleanup(func() { _ = p.Close() })
	porttest.Record(t, p)
	near = p.(*tunnel)
	return near, far, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), near.hub.addr.Port())
}

func TestTheCalledAddressOutlastsASilence(t *testing.T) {
	near, far, second := openOnAnyAddress(t)
	far.send(second, datagram(1, porttest.Plain(60)))
	must.Eventually(t, "the called address", func() bool { return near.path.Load().Local == second.Addr() })
	time.Sleep(200 * time.Millisecond)
	if got := near.path.Load().Local; got != second.Addr() {
		t.Errorf("the source is %v", got)
	}
}

func TestAStrangerIsListedAndMovesNoQuietTunnel(t *testing.T) {
	near, _, second := openOnAnyAddress(t)
	stranger := newPeer(t, netip.MustParseAddrPort("127.0.0.3:0"))
	must.Eventually(t, "the stranger to be listed", func() bool {
		stranger.send(second, datagram(1, hello(9)))
		if got := near.path.Load().Local; got.IsValid() {
			t.Fatalf("the source is %v", got)
		}
		strays := near.Strays()
		return len(strays) == 1 && strays[0] == ports.Stray{From: stranger.addr, VNI: 1, Since: strays[0].Since}
	})
}

func TestStraysAreBoundedAndHellosComeFirst(t *testing.T) {
	var l strayLog
	from := netip.MustParseAddrPort("192.0.2.1:4789")
	for vni := range uint32(10 * maxStrays) {
		l.note(from, vni, false)
	}
	l.note(from, maxVNI, true)
	if last := l.senders[len(l.senders)-1]; len(l.senders) != maxStrays || last.From != from || last.VNI != maxVNI {
		t.Errorf("it has %+v", l.senders)
	}
}
