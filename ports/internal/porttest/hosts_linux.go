package porttest

import (
	"bytes"
	"io"
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// Quiet makes a namespace whose devices send nothing unasked.
func Quiet(t testing.TB) *nstest.Namespace {
	t.Helper()
	n := nstest.New(t)
	n.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	return n
}

// Prompt makes a namespace whose IPv6 addresses work as soon as a link is up.
func Prompt(t testing.TB) *nstest.Namespace {
	t.Helper()
	n := nstest.New(t)
	n.Sysctl("net/ipv6/conf/default/accept_dad", "0")
	return n
}

// Throttle makes a device send slowly, from a long queue with priority bands.
func Throttle(t testing.TB, n *nstest.Namespace, name string) {
	t.Helper()
	need.Tools(t, "tc")
	link := n.Link(name)
	must.Succeed(t, n.Netlink.LinkSetTxQLen(link, 32767)) // The most that newer kernels allow.
	n.Run("tc", "qdisc", "add", "dev", name, "root", "handle", "1:", "tbf", "rate", "1mbit", "burst", "2k", "limit", "100m")
	n.Run("tc", "qdisc", "add", "dev", name, "parent", "1:1", "pfifo_fast")
}

// In calls open inside a namespace. It must succeed.
func In[C, P any](t testing.TB, n *nstest.Namespace, open func(C) (P, error), config C) (opened P) {
	t.Helper()
	var err error
	n.Do(func() { opened, err = open(config) })
	must.Succeed(t, err)
	return opened
}

// Unprivileged calls f inside a namespace, on a thread without capabilities.
func Unprivileged(t testing.TB, n *nstest.Namespace, f func()) {
	t.Helper()
	n.Do(func() {
		version := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
		var full [2]unix.CapUserData
		must.Succeed(t, unix.Capget(&version, &full[0]))
		none := full
		none[0].Effective, none[1].Effective = 0, 0
		must.Succeed(t, unix.Capset(&version, &none[0]))
		defer func() { must.Succeed(t, unix.Capset(&version, &full[0])) }()
		f()
	})
}

// Copy sends two megabytes over TCP to an address in another namespace, and
// checks what arrives.
func Copy(t testing.TB, from, to *nstest.Namespace, ip string) {
	t.Helper()
	var listener net.Listener
	var sender net.Conn
	var err error
	to.Do(func() { listener, err = net.Listen("tcp", net.JoinHostPort(ip, "0")) })
	must.Succeed(t, err)
	defer func() { _ = listener.Close() }()
	from.Do(func() { sender, err = net.DialTimeout("tcp", listener.Addr().String(), must.Patience) })
	must.Succeed(t, err)
	defer func() { _ = sender.Close() }()
	receiver, err := listener.Accept()
	must.Succeed(t, err)
	defer func() { _ = receiver.Close() }()

	want := bytes.Repeat(Pattern(251), 8000)
	go func() { _, _ = sender.Write(want) }() // The read notices a failure.
	must.Succeed(t, receiver.SetDeadline(time.Now().Add(must.Patience)))
	got := make([]byte, len(want))
	_, err = io.ReadFull(receiver, got)
	must.Succeed(t, err)
	if !bytes.Equal(got, want) {
		t.Fatalf("the copy to %s arrived changed", ip)
	}
}
