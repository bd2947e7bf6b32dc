package packagetest

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// The binary is the one that the other tests use: a release's own would have
// every dependency compiled again.
func TestPackagesWorkOutsideTheCheckout(t *testing.T) {
	need.Tools(t, "dpkg-deb", "tar", "sha256sum", "md5sum", "strip", "lintian")
	dir := t.TempDir()
	run := func(args ...string) string {
		t.Helper()
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%q: %v\n%s", args, err, out)
		}
		return string(out)
	}
	mustHave := func(text string, want ...string) {
		t.Helper()
		for _, w := range want {
			if !strings.Contains(text, w) {
				t.Errorf("%q is not in:\n%s", w, text)
			}
		}
	}
	run("strip", "-o", "stripped", bintest.Binary(t)) // As a release's is.
	run(filepath.Join(bintest.Root(), "scripts", "release"), "-o", ".", "-v", "v1.2.3-rc1", "-b", "stripped")
	archive, deb := "rbridge_1.2.3-rc1_linux_"+runtime.GOARCH, "rbridge_1.2.3~rc1_"+runtime.GOARCH+".deb"
	mustHave(run("sha256sum", "-c", "SHA256SUMS"), archive+".tar.gz: OK", deb+": OK")

	run("lintian", "--no-cfg", "--fail-on", "error,warning", deb)

	run("tar", "-xf", archive+".tar.gz")
	mustHave(run(filepath.Join(dir, archive, "rbridge"), "version"), "linux/"+runtime.GOARCH)

	run("dpkg-deb", "--raw-extract", deb, "root")
	dir = filepath.Join(dir, "root")
	run("md5sum", "-c", "DEBIAN/md5sums")
	mustHave(run("cat", "DEBIAN/control", "DEBIAN/conffiles"), "Version: 1.2.3~rc1\n", "\n/etc/rbridge/rbridge.toml\n")
	mustHave(run("zcat", "usr/share/man/man8/rbridge.8.gz"), ".TH RBRIDGE 8")
	mustHave(run("zcat", "usr/share/doc/rbridge/changelog.gz"), "rbridge (1.2.3~rc1) ")
	mustHave(run("cat", "usr/share/doc/rbridge/THIRD-PARTY-NOTICES"), "==== gvisor.dev/gvisor: LICENSE")
	for _, path := range []string{
		"usr/lib/systemd/system/rbridge.service", "usr/lib/cni/rbridge", "usr/share/doc/rbridge/copyright",
		"usr/share/bash-completion/completions/rbridge", "usr/share/zsh/vendor-completions/_rbridge",
		"usr/share/fish/vendor_completions.d/rbridge.fish",
	} {
		if info, err := os.Stat(filepath.Join(dir, path)); err != nil || info.Size() == 0 {
			t.Errorf("%s is empty or missing (%v)", path, err)
		}
	}
	installed := filepath.Join(dir, "usr/bin/rbridge")
	run(installed, "check", "etc/rbridge/rbridge.toml")
	run(installed, "check", "usr/share/doc/rbridge/examples/labs/ring.toml")
	run(installed, "lab")
}
