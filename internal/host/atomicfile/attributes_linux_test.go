package atomicfile

import (
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/disktest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// acl is u::rw-,u:1234:r--,g::---,m::rw-,o::--- as the kernel stores it.
var acl = must.Hex("02000000 01000600ffffffff 02000400d2040000 04000000ffffffff 10000600ffffffff 20000000ffffffff")

func attributes() string {
	const path = "file"
	info := must.Get(os.Stat(path))
	uid, gid := ownerOf(info)
	text := fmt.Sprint(uid, gid, info.Mode())
	for _, name := range []string{accessACL, "user.note"} {
		value, _ := readSized(func(b []byte) (int, error) { return unix.Getxattr(path, name, b) })
		text += fmt.Sprintf(" %x", value)
	}
	return text
}

func setExtended(t *testing.T, path, name string, value []byte) {
	t.Helper()
	if err := unix.Setxattr(path, name, value, 0); err != nil {
		need.Missing(t, fmt.Sprintf("the file system can't hold %s: %v", name, err))
	}
}

// without calls f on a thread that has lost some capabilities.
func without(t *testing.T, f func() error, capabilities ...int) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		header, data := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
		err := unix.Capget(&header, &data[0])
		for _, c := range capabilities {
			data[0].Effective &^= 1 << c
		}
		if err != nil || unix.Capset(&header, &data[0]) != nil {
			t.Error("the capabilities stay")
		}
		result <- f()
	}()
	return <-result
}

func othersFile(t *testing.T, dir string) {
	need.Root(t)
	t.Chdir(dir)
	must.WriteFile(t, "file", "the first text")
	must.Succeed(t, os.Chown("file", 1001, 1002))
}

func TestOwnerAndAttributesStay(t *testing.T) {
	for name, c := range map[string]struct {
		lacks    []int
		replaced bool
	}{
		"root":             {nil, true},
		"without FOWNER":   {[]int{unix.CAP_FOWNER}, true},
		"unable to chown ": {[]int{unix.CAP_CHOWN, unix.CAP_FOWNER}, false},
	} {
		t.Run(name, func(t *testing.T) {
			othersFile(t, t.TempDir())
			setExtended(t, "file", accessACL, acl)
			setExtended(t, "file", "user.note", []byte("rack 1"))
			want := attributes()
			for _, text := range []string{"short", "a text longer than the first", ""} {
				before := must.Get(os.Stat("file"))
				must.Succeed(t, without(t, func() error { return Write("file", []byte(text), 0o644) }, c.lacks...))
				mustBe(t, text, 0o660)
				if got := attributes(); got != want || os.SameFile(before, must.Get(os.Stat("file"))) == c.replaced {
					t.Errorf("it has %s, want %s, and to be replaced: %v", got, want, c.replaced)
				}
			}
			if entries, _ := os.ReadDir("."); len(entries) != 1 {
				t.Errorf("the directory has %v", entries)
			}
		})
	}
}

func TestDirectoryHandsDownNothing(t *testing.T) {
	othersFile(t, t.TempDir())
	must.Succeed(t, os.Chmod("file", 0o750|fs.ModeSetgid))
	setExtended(t, ".", "system.posix_acl_default", acl)
	want := attributes()
	must.Succeed(t, Write("file", nil, 0o644))
	if got := attributes(); got != want {
		t.Errorf("it has %s, want %s", got, want)
	}
}

func TestFileThatCanBeNeitherCopiedNorWrittenIsLeft(t *testing.T) {
	othersFile(t, t.TempDir())
	must.Succeed(t, os.Chmod("file", 0o644))
	err := without(t, func() error { return Write("file", nil, 0o644) }, unix.CAP_CHOWN, unix.CAP_DAC_OVERRIDE)
	must.Fail(t, err, "let this user write the file")
	mustBe(t, "the first text", 0o644)
}

func TestDiskThatFillsWhileOverwritingChangesNothing(t *testing.T) {
	disk := disktest.New(t)
	othersFile(t, disk.Dir)
	must.Succeed(t, os.Chmod("file", 0o644))
	err := without(t, func() error { return Write("file", make([]byte, disktest.Size*2/3), 0o644) }, unix.CAP_CHOWN)
	must.Fail(t, err, "no space left")
	mustBe(t, "the first text", 0o644)
	if entries, _ := os.ReadDir("."); len(entries) != 1 {
		t.Errorf("the directory has %v", entries)
	}
}
