package gateway

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// node is a namespace in which a test opens sockets. They are closed when it ends.
type node struct {
	*nstest.Namespace
	t *testing.T
}

func newNode(t *testing.T) node {
	n := node{nstest.New(t), t}
	n.Sysctl("net/ipv6/conf/default/accept_dad", "0")
	n.Sysctl("net/ipv4/icmp_ratemask", "0")
	n.Sysctl("net/ipv6/icmp/ratelimit", "0")
	return n
}

func (n node) routeBy(router4, router6 string) {
	n.t.Helper()
	n.Route("0.0.0.0/0", router4)
	n.Route("::/0", router6)
}

// try runs a command that may fail.
func (n node) try(name string, args ...string) bintest.Result {
	n.t.Helper()
	need.Tools(n.t, name)
	return bintest.Finish(n.t, n.Command(name, args...))
}

// ping sends one request, and waits for its answer or an error.
func (n node) ping(ip string, flags ...string) bintest.Result {
	n.t.Helper()
	return n.try("ping", slices.Concat([]string{"-n", "-c1", "-W20"}, flags, []string{ip})...)
}

func (n node) mustPing(ip string, flags ...string) {
	n.t.Helper()
	if result := n.ping(ip, flags...); result.Status != 0 || strings.Contains(result.Stdout, "wrong data") {
		n.t.Errorf("ping %s %q: %v", ip, flags, result)
	}
}

func (n node) mustNotPing(ip string, flags ...string) (output string) {
	n.t.Helper()
	result := n.ping(ip, flags...)
	if result.Status == 0 {
		n.t.Errorf("ping %s %q: %v", ip, flags, result)
	}
	return result.Stdout + result.Stderr
}

// filter gives what comes to the node to an nftables rule, until the result is called.
func (n node) filter(rule string) (undo func()) {
	n.t.Helper()
	need.Tools(n.t, "nft")
	n.Run("nft", "add table inet hole { chain in { type filter hook input priority 0; "+rule+"; }; }")
	return func() { n.Run("nft", "delete table inet hole") }
}

type socket interface {
	io.Closer
	SetDeadline(time.Time) error
}

// open makes a socket that waits no longer than a test does.
func open[S socket](n node, f func() (S, error)) (s S, err error) {
	if n.Do(func() { s, err = f() }); err != nil {
		return s, err
	}
	n.t.Cleanup(func() { _ = s.Close() })
	return s, s.SetDeadline(time.Now().Add(must.Patience))
}

// network keeps an unspecified address to its own version.
func network(protocol string, a netip.AddrPort) string {
	if a.Addr().Is4() {
		return protocol + "4"
	}
	return protocol + "6"
}

func (n node) listen(addr string) *net.TCPListener {
	n.t.Helper()
	a := netip.MustParseAddrPort(addr)
	l, err := open(n, func() (*net.TCPListener, error) { return net.ListenTCP(network("tcp", a), net.TCPAddrFromAddrPort(a)) })
	must.Succeed(n.t, err)
	return l
}

func (n node) dial(addr string) (*net.TCPConn, error) {
	return open(n, func() (*net.TCPConn, error) {
		dialer := net.Dialer{Timeout: must.Patience, KeepAlive: -1}
		return dialer.DialTCP(n.t.Context(), "tcp", netip.AddrPort{}, netip.MustParseAddrPort(addr))
	})
}

// dialAside is dial for a connection that has to wait.
func (n node) dialAside(addr string) <-chan error {
	result, ended := make(chan error, 1), make(chan struct{})
	n.t.Cleanup(func() { <-ended })
	go func() {
		defer close(ended)
		_, err := n.dial(addr)
		result <- err
	}()
	return result
}

// mustNotDial expects one of some errors.
func (n node) mustNotDial(addr string, want ...syscall.Errno) {
	n.t.Helper()
	_, err := n.dial(addr)
	mustBe(n.t, "a connection to "+addr, err, want...)
}

// prohibited are the errors that Linux makes of "administratively prohibited", in IPv4 and IPv6.
var prohibited = []syscall.Errno{syscall.EHOSTUNREACH, syscall.EACCES}

func mustBe(t *testing.T, what string, err error, want ...syscall.Errno) {
	t.Helper()
	if code, _ := errors.AsType[syscall.Errno](err); !slices.Contains(want, code) {
		t.Fatalf("%s has the error %v; want one of %q", what, err, want)
	}
}

// connect returns both ends of a connection to an address that leads to a listener.
func (n node) connect(addr string, l *net.TCPListener) (near, far *net.TCPConn) {
	n.t.Helper()
	near, err := n.dial(addr)
	must.Succeed(n.t, err)
	far, err = open(n, l.AcceptTCP)
	must.Succeed(n.t, err)
	must.Succeed(n.t, far.SetKeepAlive(false))
	return near, far
}

// reach is connect to a new listener of another node.
func (n node) reach(other node, ip string) (near, far *net.TCPConn) {
	n.t.Helper()
	l := other.listen(at(ip, 0))
	return n.connect(l.Addr().String(), l)
}

// send writes some bytes at one end, and compares what the other reads.
func send(t *testing.T, from, to net.Conn, size int) {
	t.Helper()
	written := make(chan error, 1)
	go func() {
		_, err := from.Write(bintest.Noise()[:size])
		written <- err
	}()
	mustRead(t, to, size)
	must.Succeed(t, <-written)
}

func mustRead(t *testing.T, c net.Conn, size int) {
	t.Helper()
	got := make([]byte, size)
	if n, err := io.ReadFull(c, got); err != nil || !bytes.Equal(got, bintest.Noise()[:size]) {
		t.Fatalf("at %v, %d bytes of %d arrived, or they differ (%v)", c.LocalAddr(), n, size, err)
	}
}

// talk sends a little each way.
func talk(t *testing.T, near, far net.Conn) {
	t.Helper()
	send(t, near, far, 3000)
	send(t, far, near, 3001)
}

func readError(c net.Conn) error {
	_, err := c.Read(make([]byte, 1))
	return err
}

func mustBeReset(t *testing.T, c net.Conn) {
	t.Helper()
	mustBe(t, "the connection at "+c.LocalAddr().String(), readError(c), syscall.ECONNRESET)
}

func ipOf(a net.Addr) string { return netip.MustParseAddrPort(a.String()).Addr().String() }

// udp is a socket that isn't connected.
type udp struct {
	*net.UDPConn
	t *testing.T
}

func (n node) udp(addr string) udp {
	n.t.Helper()
	a := netip.MustParseAddrPort(addr)
	c, err := open(n, func() (*net.UDPConn, error) { return net.ListenUDP(network("udp", a), net.UDPAddrFromAddrPort(a)) })
	must.Succeed(n.t, err)
	return udp{c, n.t}
}

func (u udp) addr() string { return u.LocalAddr().String() }

func (u udp) send(to, text string) {
	u.t.Helper()
	_, err := u.WriteToUDPAddrPort([]byte(text), netip.MustParseAddrPort(to))
	must.Succeed(u.t, err)
}

// expect returns the sender of the next datagram, which must be some text.
func (u udp) expect(text string) (from string) {
	u.t.Helper()
	got := make([]byte, len(text)+100)
	n, sender, err := u.ReadFromUDPAddrPort(got)
	if err != nil || string(got[:n]) != text {
		u.t.Fatalf("%s got %d bytes, %.20q, from %v (%v); want %d, %.20q", u.addr(), n, got[:n], sender, err, len(text), text)
	}
	return sender.String()
}

// exchange sends text to an address that leads to a server, and back. It returns the client as the server sees it.
func (u udp) exchange(to string, server udp, text string) (seen string) {
	u.t.Helper()
	u.send(to, text)
	seen = server.expect(text)
	server.send(seen, text)
	if from := u.expect(text); from != to {
		u.t.Errorf("the answer of %s comes from %s", to, from)
	}
	return seen
}

// dialUDP returns a connected socket, to which the kernel reports ICMP errors.
func (n node) dialUDP(addr string) *net.UDPConn {
	n.t.Helper()
	c, err := open(n, func() (*net.UDPConn, error) {
		return net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)))
	})
	must.Succeed(n.t, err)
	return c
}

// mustNotSend expects a datagram to be answered by one of some errors.
func (n node) mustNotSend(addr string, want ...syscall.Errno) {
	n.t.Helper()
	c := n.dialUDP(addr)
	must.Get(c.Write([]byte("refused")))
	mustBe(n.t, "a datagram to "+addr, readError(c), want...)
}

// mustBeUntouched checks that nothing waits at a socket or a listener.
func mustBeUntouched(t *testing.T, s syscall.Conn) {
	t.Helper()
	must.Succeed(t, must.Get(s.SyscallConn()).Control(func(fd uintptr) {
		if n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0); n > 0 {
			t.Errorf("something has reached %+v (%v)", must.Get(unix.Getsockname(int(fd))), err)
		}
	}))
}

func setOption(t *testing.T, s syscall.Conn, level, name, value int) {
	t.Helper()
	var err error
	must.Succeed(t, must.Get(s.SyscallConn()).Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, name, value) }))
	must.Succeed(t, os.NewSyscallError("setsockopt", err))
}
