package nstest

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/vishvananda/netns"
)

// enterName is the name under which the test binary runs when its only job is
// to enter a namespace and become another program. An exec.Cmd has no way to
// name a namespace itself.
const enterName = "nstest-enter"

func init() {
	if len(os.Args) < 3 || os.Args[0] != enterName {
		return
	}
	err := enterAndExec(os.Args[1], os.Args[2:])
	fmt.Fprintf(os.Stderr, "nstest: run %s: %v\n", os.Args[2], err)
	os.Exit(127)
}

// enterAndExec relies on init functions being tied to the main thread.
func enterAndExec(namespace string, argv []string) error {
	handle, err := netns.GetFromPath(namespace)
	if err != nil {
		return err
	}
	if err := netns.Set(handle); err != nil {
		return err
	}
	program, err := exec.LookPath(argv[0])
	if err != nil {
		return err
	}
	return syscall.Exec(program, argv, os.Environ())
}

// Command returns a command that runs inside the namespace. Its process is
// killed when the test ends or crashes.
func (n *Namespace) Command(name string, args ...string) *exec.Cmd {
	n.t.Helper()
	self, err := os.Executable()
	n.check("find the test binary", err)
	cmd := exec.Command(self, append([]string{n.Path(), name}, args...)...)
	cmd.Args[0] = enterName
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	n.t.Cleanup(func() {
		if cmd.Process != nil {
			_ = cmd.Process.Kill() // It has usually ended.
		}
	})
	return cmd
}

// Run runs a command inside the namespace and returns its output. The command
// must succeed.
func (n *Namespace) Run(name string, args ...string) string {
	n.t.Helper()
	out, err := n.Command(name, args...).CombinedOutput()
	if err != nil {
		n.t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, out)
	}
	return string(out)
}

// Path returns a file by which other processes can open the namespace.
func (n *Namespace) Path() string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), int(n.handle))
}
