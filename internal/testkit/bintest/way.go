package bintest

import (
	"path"
	"sync"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/need"
)

// way is how the switches of a test, and of its subtests, forward.
type way string

const (
	byDefault   way = ""          // Guests have TAPs, and the switches their defaults.
	inUserspace way = "userspace" // Guests have TAPs, and the kernel path is off.
	inKernel    way = "kernel"    // Guests have veths, and the kernel must forward.
)

var ways sync.Map // By the test's name.

func (w way) choose(t testing.TB) {
	if w == inKernel {
		need.KernelPath(t)
	}
	ways.Store(t.Name(), w)
	t.Cleanup(func() { ways.Delete(t.Name()) })
}

func wayOf(t testing.TB) way {
	for name := t.Name(); name != "." && name != "/"; name = path.Dir(name) {
		if w, ok := ways.Load(name); ok {
			return w.(way)
		}
	}
	return byDefault
}

// BothWays runs a test twice, beside other tests: as the subtest "userspace" with the
// kernel path off, and as "kernel" under [UseKernelPath]. `go test -skip /kernel` and
// `-skip /userspace` leave one out.
func BothWays(t *testing.T, test func(t *testing.T)) {
	t.Parallel()
	for _, w := range []way{inUserspace, inKernel} {
		t.Run(string(w), func(t *testing.T) {
			t.Parallel()
			w.choose(t)
			test(t)
		})
	}
}

// UseKernelPath gives the guests of a test and its subtests veth: ports. Each of
// those that starts switches then fails unless the kernel forwards for one.
func UseKernelPath(t testing.TB) { inKernel.choose(t) }

// UsesKernelPath reports whether a test is under [UseKernelPath].
func UsesKernelPath(t testing.TB) bool { return wayOf(t) == inKernel }

// GuestPort returns the spec of a port that makes a device for a guest.
func GuestPort(t testing.TB, dev string) string {
	if UsesKernelPath(t) {
		return "veth:" + dev
	}
	return "tap:" + dev
}
