package nstest

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/rbridge/rbridge/internal/testkit/need"
)

// Command returns a command that runs inside the namespace. Its process is
// killed when the test ends or crashes.
func (n *Namespace) Command(name string, args ...string) *exec.Cmd {
	n.t.Helper()
	need.Tools(n.t, "nsenter") // An exec.Cmd has no way to name a namespace itself.
	cmd := exec.Command("nsenter", append([]string{"--net=" + n.Path(), "--", name}, args...)...)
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

// SetIPv6CE is an nftables statement that marks IPv6 packets as congested. It writes the
// header's whole first word, since newer kernels ignore the one byte of `ip6 ecn set`.
const SetIPv6CE = "ip6 version 6 @nh,0,32 set @nh,0,32 | 0x300000"
