package qemu_test

import (
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/qemu"
)

func TestPortGoesWithItsVMAndFreesItsPlace(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		goroutines := runtime.NumGoroutine()
		h := b.start(t, qemu.Config{MaxPeers: 2})
		v, first, r := h.attach(t, b)
		_, second, other := h.attach(t, b)
		if first.name == second.name || !r.IsUp() {
			t.Errorf("names %q and %q, up %v", first.name, second.name, r.IsUp())
		}
		b.connect(t, h.path)
		h.ExpectDrops(t, ports.DropPeerLimit, 1)

		must.Succeed(t, v.Close())
		must.Eventually(t, "the port to end", r.IsGone)
		must.Succeed(t, first.Close())
		_, third, _ := h.attach(t, b)
		if third.name != first.name || other.IsGone() {
			t.Errorf("%q follows %q; the other port is gone: %v", third.name, first.name, other.IsGone())
		}
		for _, c := range []interface{ Close() error }{h, second, third} {
			must.Succeed(t, c.Close())
		}
		third.Write([]ports.Frame{hello})
		must.Eventually(t, "the goroutines to end", func() bool { return runtime.NumGoroutine() <= goroutines })
	})
}

func TestSilentVMIsFoundAgainAfterARestart(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		path := socketPath(t)
		v := b.await(t, path, "web 1\x1b.sock")
		for range 2 {
			h := b.start(t, qemu.Config{Path: path})
			p := h.next(t)
			if p.name != "web_1_" {
				t.Errorf("the port is named %q", p.name)
			}
			porttest.Record(t, p)
			p.Write([]ports.Frame{hello})
			v.expect(t, hello)
			must.Succeed(t, h.Close())
			must.Succeed(t, p.Close())
		}
	})
}

func TestOneVMHasOnePortHoweverItSpellsItsPath(t *testing.T) {
	h := dgram.start(t, qemu.Config{})
	v := bindDgram(t, h.path, filepath.Dir(h.path)+"/./vms.sock@web")
	r := porttest.Record(t, h.next(t))
	v.send(porttest.Bytes(hello))
	r.Expect(t, hello)
}

func TestStrangersInASharedDirectoryAreIgnored(t *testing.T) {
	need.Root(t)
	forBoth(t, func(t *testing.T, b backEnd) {
		path := socketPath(t)
		b.await(t, path, "a-stranger")
		b.await(t, path, "own")
		must.Succeed(t, os.Chown(path+"@a-stranger", 65534, 65534))
		must.Succeed(t, os.Chmod(filepath.Dir(path), 0o777))
		if p := b.start(t, qemu.Config{Path: path}).next(t); p.name != "own" {
			t.Errorf("%s got a port", p.name)
		}
	})
}

func TestOnlyAStaleSocketIsReplaced(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		refused := func(path, why string) {
			t.Helper()
			before, _ := os.Lstat(path)
			if _, err := b.listen(qemu.Config{Path: path}); err == nil || !strings.Contains(err.Error(), why) {
				t.Errorf("got %v, want an error about %q", err, why)
			}
			if after, _ := os.Lstat(path); before != nil && !os.SameFile(before, after) {
				t.Errorf("%s: the file was replaced", why)
			}
		}
		stale, file, link := socketPath(t), socketPath(t), socketPath(t)
		dead, err := net.ListenPacket("unixgram", stale)
		must.Succeed(t, err)
		must.Succeed(t, dead.Close())
		must.WriteFile(t, file, "")
		must.Succeed(t, os.Symlink(stale, link))

		refused(file, "not a socket")
		refused(link, "not a socket")
		refused(stream.start(t, qemu.Config{}).path, "is using it")
		refused(dgram.start(t, qemu.Config{}).path, "is using it")
		refused(file+strings.Repeat("x", 100), "longer than")
		refused(stale+".d/s", "no such file")
		refused("", "no path")

		h := b.start(t, qemu.Config{Path: stale})
		h.attach(t, b)
		must.Succeed(t, h.Close())
		if _, err := os.Lstat(stale); err == nil {
			t.Error("the socket outlasts its listener")
		}
	})
}

func TestSocketIsPrivateUnlessItsDirectoryHasAGroup(t *testing.T) {
	forBoth(t, func(t *testing.T, b backEnd) {
		for dir, want := range map[fs.FileMode]fs.FileMode{0o777: 0o600, 0o770 | fs.ModeSetgid: 0o660} {
			path := socketPath(t)
			must.Succeed(t, os.Chown(filepath.Dir(path), -1, os.Getegid()))
			must.Succeed(t, os.Chmod(filepath.Dir(path), dir))
			info, err := os.Stat(b.start(t, qemu.Config{Path: path}).path)
			must.Succeed(t, err)
			if info.Mode().Perm() != want {
				t.Errorf("in a directory with mode %v: got %v, want %v", dir, info.Mode().Perm(), want)
			}
		}
	})
}
