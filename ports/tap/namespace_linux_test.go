package tap_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/tap"
)

func openAt(t *testing.T, c tap.Config) ports.Port {
	t.Helper()
	p, err := tap.Open(c)
	must.Succeed(t, err)
	return p
}

// started starts a command, and waits for its first line of output.
func started(t *testing.T, cmd *exec.Cmd) (kill func()) {
	t.Helper()
	// It ends with its input. A parent's death signal would come with the end of
	// the thread that started it, and opening a TAP in a namespace ends one.
	cmd.SysProcAttr = nil
	_, err := cmd.StdinPipe()
	must.Succeed(t, err)
	out, err := cmd.StdoutPipe()
	must.Succeed(t, err)
	must.Succeed(t, cmd.Start())
	kill = func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
	t.Cleanup(kill)
	if line, _ := bufio.NewReader(out).ReadString('\n'); line != "ready\n" {
		t.Fatalf("%s said %q", cmd, line)
	}
	return kill
}

func TestCreatedInANamespace(t *testing.T) {
	for _, plain := range []bool{false, true} {
		n := porttest.Quiet(t)
		p := openAt(t, tap.Config{Name: "eth0", Netns: n.Path(), MTU: 1400, NoOffload: plain})
		r := porttest.Record(t, p)
		if !r.IsUp() || n.Link("eth0").Attrs().MTU != 1400 {
			t.Fatalf("up %v, %+v", r.IsUp(), n.Link("eth0"))
		}
		n.SetMTU("eth0", 9000)
		must.Eventually(t, "the new MTU", func() bool { return p.Info().MTU == 9000 })
		n.Down("eth0")
		must.Eventually(t, "down", r.IsDown)
		n.Delete("eth0")
		must.Eventually(t, "gone", r.IsGone)
	}
}

func TestAddressesOutliveAKilledSwitch(t *testing.T) {
	const marker = "RBRIDGE_TEST_HOLD_TAP_IN"
	if path := os.Getenv(marker); path != "" {
		porttest.Record(t, openAt(t, tap.Config{Name: "eth0", Netns: path}))
		fmt.Println("ready")
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	for _, plain := range []bool{false, true} {
		a, b := porttest.Prompt(t), porttest.Prompt(t)
		persistent(t, a, "eth0", 0, 0)
		first := exec.Command("/proc/self/exe", "-test.run=^"+t.Name()+"$")
		first.Env = append(os.Environ(), marker+"="+a.Path())
		kill := started(t, first)
		a.Up("eth0", "10.0.0.1/24", "fd00::1/64")
		a.Route("10.1.0.0/24", "10.0.0.2")
		a.Route("fd01::/64", "fd00::2")
		kill()

		porttest.Splice(t, openAt(t, tap.Config{Name: "eth0", Netns: a.Path(), NoOffload: plain}), openAt(t, tap.Config{Name: "eth0", Netns: b.Path()}))
		b.Up("eth0", "10.0.0.2/24", "fd00::2/64", "10.1.0.2/24", "fd01::2/64")
		porttest.Copy(t, a, b, "10.1.0.2")
		porttest.Copy(t, a, b, "fd01::2")
	}
}

func TestGoneWithTheLastProcess(t *testing.T) {
	t.Parallel()
	need.Tools(t, "sh")
	n := nstest.New(t)
	first, second := n.Command("sh", "-c", "echo ready; read x"), n.Command("sh", "-c", "echo ready; read x")
	killFirst, killSecond := started(t, first), started(t, second)
	r := porttest.Record(t, openAt(t, tap.Config{Name: "a", Netns: fmt.Sprintf("/proc/%d/ns/net", first.Process.Pid)}))

	killFirst()
	// A port whose namespace is abandoned shows that a second has passed.
	other := nstest.New(t)
	link := filepath.Join(t.TempDir(), "ns")
	must.Succeed(t, os.Symlink(other.Path(), link))
	unnamed := porttest.Record(t, openAt(t, tap.Config{Name: "a", Netns: link}))
	must.Succeed(t, os.Remove(link))
	must.Eventually(t, "the port whose path was removed to go", unnamed.IsGone)
	if r.IsGone() {
		t.Fatal("gone while a process is inside")
	}
	killSecond()
	must.Eventually(t, "gone", r.IsGone)
}

func TestBadNamespaces(t *testing.T) {
	need.Root(t)
	dir := t.TempDir()
	must.Succeed(t, unix.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	for path, want := range map[string]string{
		filepath.Join(dir, "missing"): "there is no network namespace at",
		filepath.Join(dir, "pipe"):    "is not a network namespace",
		dir:                           "is not a network namespace",
		"/proc/self/ns/uts":           "is not a network namespace",
		strings.Repeat("x", 5000):     "check the path",
	} {
		mustFail(t, tap.Config{Name: "a", Netns: path}, want)
	}
	mustFail(t, tap.Config{Name: "lo", Netns: nstest.New(t).Path()}, "not a TAP")
}
