package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// step matches a block of commands, and the name of the host before it.
var step = regexp.MustCompile("(?s)[Oo]n `(\\w+)`:\n\n```sh\n(.*?)```")

// runExample runs the commands of an example's README as they stand there, on
// two hosts at 192.0.2.1 and 192.0.2.2, until the last one shows a pattern. That
// one reports a state, which the switches' default timers let a busy machine
// unsettle for a moment.
func runExample(t *testing.T, example, first, second, pattern string) {
	t.Helper()
	need.Tools(t, "ip", "ping")
	dir := filepath.Join(bintest.Root(), "examples", example)
	readme, err := os.ReadFile(filepath.Join(dir, "README.md"))
	must.Succeed(t, err)
	hosts := map[string]*nstest.Namespace{first: nstest.New(t), second: nstest.New(t)}
	hosts[first].Veth("eth0", hosts[second], "eth0", 1500)
	hosts[first].Up("eth0", "192.0.2.1/24")
	hosts[second].Up("eth0", "192.0.2.2/24")
	scratch := bintest.ShortDir(t)
	must.Succeed(t, os.Symlink(bintest.Binary(t), filepath.Join(scratch, "rbridge")))

	var last func() string
	for _, match := range step.FindAllStringSubmatch(string(readme), -1) {
		name := match[1]
		for line := range strings.Lines(match[2]) {
			line, isDaemon := strings.CutSuffix(strings.TrimSpace(line), " &")
			argv := strings.Fields(line)
			command := func() *exec.Cmd {
				cmd := hosts[name].Command(argv[0], argv[1:]...)
				cmd.Dir = dir
				cmd.Env = append(os.Environ(), "PATH="+scratch+":"+os.Getenv("PATH"), "RBRIDGE_CONTROL="+filepath.Join(scratch, name))
				return cmd
			}
			if isDaemon {
				bintest.Background(t, name, command()).WaitLog("running")
				continue
			}
			last = func() string {
				result := bintest.Finish(t, command())
				if result.Status != 0 {
					t.Fatalf("on %s, %s: %v", name, line, result)
				}
				return result.Stdout
			}
			last()
		}
	}
	must.EventuallySucceed(t, "the last command to show "+pattern, func() error {
		if shown := last(); !regexp.MustCompile(pattern).MatchString(shown) {
			return fmt.Errorf("it shows:\n%s", shown)
		}
		return nil
	})
}

func TestTwoHostsExample(t *testing.T) {
	t.Parallel()
	runExample(t, "two-hosts", "left", "right", `\bright\b.*\bup\b`)
}
