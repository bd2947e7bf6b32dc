package disktest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// Size is that of each disk, in bytes.
const Size = 1 << 20

// Disk is a tmpfs. Its methods end the test if they fail.
type Disk struct {
	Dir string // It is short enough for Unix sockets.
	t   testing.TB
}

// New mounts a disk until the test ends. It needs root.
func New(t testing.TB) *Disk {
	t.Helper()
	need.Root(t)
	dir := must.Get(os.MkdirTemp("", "disk"))
	t.Cleanup(func() { _, _ = unix.Unmount(dir, unix.MNT_DETACH), os.Remove(dir) })
	if err := unix.Mount("disktest", dir, "tmpfs", 0, fmt.Sprint("mode=755,size=", Size)); err != nil {
		need.Missing(t, fmt.Sprint("a tmpfs can't be mounted: ", err))
	}
	return &Disk{dir, t}
}

func (d *Disk) filler() string { return filepath.Join(d.Dir, "filler") }

// Fill takes every free block.
func (d *Disk) Fill() {
	d.t.Helper()
	if err := os.WriteFile(d.filler(), make([]byte, Size+1), 0o600); !errors.Is(err, unix.ENOSPC) {
		d.t.Fatalf("filling the disk gives %v", err)
	}
}

// Freeze makes the disk read-only.
func (d *Disk) Freeze() {
	d.t.Helper()
	// That is refused while a file is being written.
	must.EventuallySucceed(d.t, "a read-only disk", func() error { return unix.Mount("", d.Dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, "") })
}

// Heal undoes [Disk.Fill] and [Disk.Freeze].
func (d *Disk) Heal() {
	d.t.Helper()
	must.Succeed(d.t, unix.Mount("", d.Dir, "", unix.MS_REMOUNT, ""))
	must.Succeed(d.t, os.RemoveAll(d.filler()))
}
