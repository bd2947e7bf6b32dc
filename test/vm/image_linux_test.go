package vm

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// modules are those of virtio-net, in the order to load them. A kernel may have
// some built in.
var modules = []string{
	"virtio_ring", "virtio", "virtio_pci_legacy_dev", "virtio_pci_modern_dev", "virtio_pci",
	"failover", "net_failover", "virtio_net",
}

// image is what a guest boots.
type image struct{ kernel, initramfs string }

func buildImage(t *testing.T) image {
	need.Tools(t, "busybox")
	busybox, _ := exec.LookPath("busybox")
	kernel, moduleDirs := findKernel(t)
	root := t.TempDir()
	install(t, busybox, root, "bin/busybox")
	install(t, "testdata/init", root, "init")
	for _, dir := range moduleDirs {
		must.Succeed(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			name, _, _ := strings.Cut(entry.Name(), ".ko")
			if i := slices.Index(modules, name); i >= 0 && !entry.IsDir() {
				install(t, path, root, fmt.Sprintf("modules/%d-%s", i, entry.Name()))
			}
			return nil
		}))
	}
	made := image{kernel, filepath.Join(t.TempDir(), "initramfs")}
	pack := exec.Command("sh", "-c", `find . | busybox cpio -o -H newc >"$0"`, made.initramfs)
	pack.Dir = root
	if result := bintest.Finish(t, pack); result.Status != 0 {
		t.Fatalf("pack the initramfs: %v", result)
	}
	return made
}

// findKernel looks for Debian's cloud kernel where scripts/test unpacks it, and
// among those installed.
func findKernel(t *testing.T) (kernel string, moduleDirs []string) {
	cache, _ := os.UserCacheDir()
	for _, root := range []string{os.Getenv("RBRIDGE_TEST_KERNEL"), filepath.Join(cache, "rbridge", "kernel"), "/"} {
		found, _ := filepath.Glob(filepath.Join(root, "boot", "vmlinuz-*-cloud-amd64"))
		if len(found) == 0 {
			continue
		}
		version := strings.TrimPrefix(filepath.Base(found[0]), "vmlinuz-")
		for _, lib := range []string{"lib", "usr/lib"} {
			if moduleDirs, _ = filepath.Glob(filepath.Join(root, lib, "modules", version, "kernel")); moduleDirs != nil {
				return found[0], moduleDirs
			}
		}
	}
	need.Missing(t, "needs the kernel of linux-image-cloud-amd64; scripts/test unpacks it, or set RBRIDGE_TEST_KERNEL to where `dpkg -x` did")
	return "", nil
}

func install(t *testing.T, from, dir, name string) {
	t.Helper()
	content, err := os.ReadFile(from)
	must.Succeed(t, err)
	to := filepath.Join(dir, name)
	must.Succeed(t, os.MkdirAll(filepath.Dir(to), 0o755))
	must.Succeed(t, os.WriteFile(to, content, 0o755))
}
