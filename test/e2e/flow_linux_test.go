package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
)

// flow is a UDP socket in one host, and one in another that it sends to.
type flow struct {
	t       *testing.T
	out, in *net.UDPConn
	// size is that of each datagram, which starts with its mark.
	size int
	id   uint32
	sent int
	// stragglers were sent before the flow came through. They may come later, since the
	// kernel can overtake the switch.
	stragglers [][]byte
}

var flowCount atomic.Uint32

func (h host) flowTo(other host, ip string) *flow {
	h.t.Helper()
	f := &flow{t: h.t, size: 100, id: flowCount.Add(1)}
	other.Do(func() { f.in = must.Get(net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})) })
	h.Do(func() { f.out = must.Get(net.DialUDP("udp", nil, f.in.LocalAddr().(*net.UDPAddr))) })
	h.t.Cleanup(func() { _, _ = f.in.Close(), f.out.Close() })
	return f
}

// name is in each datagram of the flow.
func (f *flow) name() []byte { return fmt.Appendf(nil, "<flow %d:", f.id) }

func (f *flow) next() []byte {
	f.sent++
	mark := fmt.Appendf(f.name(), "%d>", f.sent)
	return append(mark, make([]byte, f.size-len(mark))...)
}

func (f *flow) send() []byte {
	datagram := f.next()
	must.Get(f.out.Write(datagram))
	return datagram
}

func (f *flow) setOption(level, name, value int) {
	f.t.Helper()
	must.Succeed(f.t, must.Get(f.out.SyscallConn()).Control(func(fd uintptr) {
		must.Succeed(f.t, unix.SetsockoptInt(int(fd), level, name, value))
	}))
}

// receive returns nil if nothing comes in time.
func (f *flow) receive(within time.Duration) []byte {
	must.Succeed(f.t, f.in.SetReadDeadline(time.Now().Add(within)))
	buf := make([]byte, f.size+1)
	if n, err := f.in.Read(buf); err == nil {
		return buf[:n]
	}
	return nil
}

func (f *flow) mustReceive(want []byte) {
	f.t.Helper()
	got := f.receive(must.Patience)
	for f.takeStraggler(got) {
		got = f.receive(must.Patience)
	}
	if !bytes.Equal(got, want) {
		f.t.Fatalf("%v waited for %.24q of %d bytes, and got %.24q of %d", f.in.LocalAddr(), want, len(want), got, len(got))
	}
}

func (f *flow) takeStraggler(datagram []byte) bool {
	before := len(f.stragglers)
	f.stragglers = slices.DeleteFunc(f.stragglers, func(s []byte) bool { return bytes.Equal(s, datagram) })
	return len(f.stragglers) < before
}

// mustCarry sends each datagram once the last has come, so none may be lost or come twice.
func (f *flow) mustCarry(datagrams int) {
	f.t.Helper()
	for range datagrams {
		f.mustReceive(f.send())
	}
}

// await sends until a datagram comes, and discards those before it.
func (f *flow) await() {
	f.t.Helper()
	must.Eventually(f.t, "a datagram to reach "+f.in.LocalAddr().String(), func() bool {
		last := f.send()
		for f.stragglers = append(f.stragglers, last); ; {
			got := f.receive(100 * time.Millisecond)
			if f.takeStraggler(got); got == nil || bytes.Equal(got, last) {
				return got != nil
			}
		}
	})
}

// moment is how long a test waits for what must not come.
const moment = 200 * time.Millisecond

// waitInKernel waits until the flow crosses each of some switches by the kernel path.
func (f *flow) waitInKernel(switches ...*bintest.Switch) {
	f.t.Helper()
	const datagrams = 20
	f.await()
	must.EventuallySucceed(f.t, "the kernel to forward a flow to "+f.in.LocalAddr().String(), func() error {
		return inKernel(datagrams, func() { f.mustCarry(datagrams) }, switches...)
	})
}

// inKernel fails unless the kernel forwards at least so many frames for each switch, during do.
func inKernel(frames uint64, do func(), switches ...*bintest.Switch) (err error) {
	var before []uint64
	for _, sw := range switches {
		before = append(before, sw.Counter(bintest.KernelForwarded))
	}
	do()
	for i, sw := range switches {
		if n := sw.Counter(bintest.KernelForwarded) - before[i]; n < frames {
			err = errors.Join(err, fmt.Errorf("for %s the kernel forwarded %d frames, not %d: %s", sw.Name, n, frames, asJSON(bintest.Ask(sw, sw.Client.Ports))))
		}
	}
	return err
}

// talkInKernel is [flow.waitInKernel] both ways, over both IP versions.
func (h host) talkInKernel(other host, switches ...*bintest.Switch) {
	h.t.Helper()
	for _, pair := range [][2]host{{h, other}, {other, h}} {
		for _, ip := range pair[1].addresses() {
			pair[0].flowTo(pair[1], ip).waitInKernel(switches...)
		}
	}
}

// waitPath waits until `show ports` gives a port a path, for a reason that has some text.
func waitPath(t *testing.T, sw *bintest.Switch, port string, want vswitch.FastPathShare, reason string) {
	t.Helper()
	must.EventuallySucceed(t, fmt.Sprintf("port %s of %s to say %s (%s)", port, sw.Name, want, reason), func() error {
		if p := sw.Port(port); p.FastPath != want || !strings.Contains(p.FastPathReason, reason) {
			return fmt.Errorf("it says %s (%s)", p.FastPath, p.FastPathReason)
		}
		return nil
	})
}

// kernelTest begins a test of the kernel path alone.
func kernelTest(t *testing.T) {
	t.Parallel()
	bintest.UseKernelPath(t)
}

// eachIPVersion runs a subtest for each, beside other tests.
func eachIPVersion(t *testing.T, test func(t *testing.T, ipv6 bool)) {
	for name, ipv6 := range map[string]bool{"IPv4": false, "IPv6": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, ipv6)
		})
	}
}
