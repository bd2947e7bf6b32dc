package vxlan

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

func TestOpenSaysWhatIsWrong(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		s, far := &Sockets{env: env}, newPeer(t, anyPort)
		own := open(t, s, far.addr).hub.addr
		for want, c := range map[string]Config{
			"already a tunnel":   {Host: "::ffff:127.0.0.1", Port: far.addr.Port(), VNI: 1},
			"own socket":         {Host: "127.0.0.1", Port: own.Port()},
			"no peer":            {},
			"too large":          {Host: "127.0.0.1", VNI: 1 << 24},
			"underlay MTU":       {Host: "127.0.0.1", MTU: 100},
			"other IP version":   {Host: "::1"},
			"of one host":        {Host: "0.0.0.0"},
			"add the device":     {Host: "fe80::1"},
			"there is no device": {Host: "fe80::1%missing0"},
		} {
			c.Local = anyPort
			_, err := s.Open(c)
			must.Fail(t, err, want)
		}
		_, err := (&Sockets{env: env}).Open(Config{Host: "127.0.0.1", Port: far.addr.Port(), Local: own})
		must.Fail(t, err, "held by another switch")

		_, err = s.Listen(ListenConfig{Local: anyPort})
		must.Fail(t, err, "allow=")
		listen(t, s, ListenConfig{Allow: loopback}, new(acceptor))
		_, err = s.Listen(ListenConfig{Allow: loopback, VNI: 1, Local: anyPort})
		must.Fail(t, err, "already accepts")
	})
}

func TestSocketLivesAsLongAsItsLastTunnel(t *testing.T) {
	eachStack(t, func(t *testing.T, env environment) {
		goroutines := runtime.NumGoroutine()
		s, far := &Sockets{env: env}, newPeer(t, anyPort)
		first, second := open(t, s, newPeer(t, anyPort).addr), open(t, s, far.addr)
		porttest.Record(t, first)
		r := porttest.Record(t, second)
		must.Succeed(t, first.Close())
		far.send(first.hub.addr, datagram(1, hello(1)))
		r.Expect(t, hello(1))

		must.Succeed(t, second.Close())
		second.Write([]ports.Frame{hello(1)})
		newPeer(t, first.hub.addr) // The port is free again.
		must.Eventually(t, "the goroutines to end", func() bool { return runtime.NumGoroutine() <= goroutines })
	})
}

// directory is a resolver that knows at most one answer.
type directory struct{ atomic.Pointer[[]netip.Addr] }

func (d *directory) set(addrs ...netip.Addr) { d.Store(&addrs) }

func (d *directory) lookup(_ context.Context, _, host string) ([]netip.Addr, error) {
	if addrs := d.Load(); addrs != nil {
		return *addrs, nil
	}
	return nil, &net.DNSError{Name: host, Err: "no such host"}
}

func TestNameIsResolvedUntilItWorks(t *testing.T) {
	var names directory
	s, far := &Sockets{env: environment{lookup: names.lookup, round: time.Millisecond}}, newPeer(t, anyPort)
	config := Config{Host: "peer.test", Port: far.addr.Port(), VNI: 1, Local: anyPort}
	p, err := s.Open(config)
	must.Succeed(t, err)
	r := porttest.Record(t, p)
	_, err = s.Open(config)
	must.Fail(t, err, "already a tunnel to peer.test")

	says := func(want string) {
		t.Helper()
		must.Eventually(t, want, func() bool { return strings.Contains(p.Info().Detail, want) })
	}
	says("can't resolve peer.test: no such host")
	p.Write([]ports.Frame{hello(1)})
	r.ExpectDrops(t, ports.DropLinkDown, 1)
	names.set(netip.IPv6Loopback())
	says("other IP version")

	names.set(netip.IPv6Loopback(), far.addr.Addr())
	must.Eventually(t, "up", r.IsUp)
	says("peer.test at " + far.addr.String())
	p.Write([]ports.Frame{hello(1)})
	far.expect(hello(1))
}

func TestCloseEndsALookup(t *testing.T) {
	started, ended := make(chan bool), make(chan error, 1)
	s := &Sockets{env: environment{lookup: func(ctx context.Context, _, _ string) ([]netip.Addr, error) {
		close(started)
		<-ctx.Done()
		ended <- ctx.Err()
		return nil, ctx.Err()
	}}}
	p, err := s.Open(Config{Host: "peer.test", Local: anyPort})
	must.Succeed(t, err)
	porttest.Record(t, p)
	<-started
	must.Succeed(t, p.Close())
	must.Fail(t, <-ended, "canceled")
}
