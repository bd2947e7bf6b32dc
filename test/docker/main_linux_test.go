package docker

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

const confinedVariable = "RBRIDGE_TEST_CONFINED"

// TestMain runs the tests in a PID namespace, with which all ends that outlives
// its parent: containers, their shims, and drivers.
func TestMain(m *testing.M) {
	if os.Getenv(confinedVariable) != "" || os.Geteuid() != 0 || exec.Command("unshare", "--pid", "--mount", "true").Run() != nil {
		bintest.Main(m)
		return
	}
	runtime.LockOSThread() // Pdeathsig follows the thread.
	// The shell is the first process there, and buries the orphans.
	cmd := exec.Command("unshare", append([]string{"--pid", "--kill-child", "--mount-proc", "sh", "-c", `"$@"; exit`, "sh"}, os.Args...)...)
	cmd.Env = append(os.Environ(), confinedVariable+"=1")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Run(); err != nil {
		if _, exited := errors.AsType[*exec.ExitError](err); !exited {
			fmt.Fprintln(os.Stderr, err)
		}
		os.Exit(1)
	}
}
