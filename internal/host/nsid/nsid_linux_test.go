package nsid

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// ways are those of newer and older kernels.
var ways = map[string]func(*os.File) any{
	"ioctl":    func(f *os.File) any { cookie, _ := cookieByIoctl(f); return cookie },
	"socket":   func(f *os.File) any { return must.Get(cookieBySocket(f)) },
	"stand-in": func(f *os.File) any { _, born, err := standIn(f); return must.Get(born, err) },
}

func TestEachWayTellsNamespacesApart(t *testing.T) {
	need.Tools(t, "sleep")
	paths := map[string]func(*nstest.Namespace) string{
		"process": func(ns *nstest.Namespace) string {
			cmd := ns.Command("sleep", "600")
			must.Succeed(t, cmd.Start())
			t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
			return fmt.Sprintf("/proc/%d/ns/net", cmd.Process.Pid)
		},
		"mount": func(ns *nstest.Namespace) string {
			path := must.TempFile(t, "netns", "")
			must.Succeed(t, unix.Mount(ns.Path(), path, "", unix.MS_BIND, ""))
			t.Cleanup(func() { _ = unix.Unmount(path, unix.MNT_DETACH) })
			return path
		},
	}
	for kind, pathOf := range paths {
		first := pathOf(nstest.New(t))
		time.Sleep(3 * tick)
		second := pathOf(nstest.New(t))
		for name, way := range ways {
			look := func(path string) any {
				f := must.Get(os.Open(path))
				defer func() { _ = f.Close() }()
				return way(f)
			}
			if a := look(first); a == uint64(0) {
				t.Logf("this kernel has no cookie by %s", name)
			} else if again, b := look(first), look(second); a != again || a == b {
				t.Errorf("by %s, a %s is %v and then %v, and another is %v", name, kind, a, again, b)
			}
		}
	}
}

func TestStartedAfter(t *testing.T) {
	own, link := fmt.Sprintf("/proc/%d/ns/net", os.Getpid()), filepath.Join(t.TempDir(), "link")
	must.Succeed(t, os.Symlink(own, link))
	for path, isProcess := range map[string]bool{own: true, link: true, "/run/netns/web": false, "/proc/0/ns/net": false} {
		if StartedAfter(path, time.Now().Add(time.Second)) || StartedAfter(path, time.Now().Add(-24*time.Hour)) != isProcess {
			t.Errorf("%s is misjudged", path)
		}
	}
}
