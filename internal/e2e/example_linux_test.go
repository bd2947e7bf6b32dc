package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/bintest"
	"github.com/rbridge/rbridge/internal/need"
	"github.com/rbridge/rbridge/internal/nstest"
)

// step matches a block of commands, and the name of the host before it.
var step = regexp.MustCompile("(?s)[Oo]n `(\\w+)`:\n\n```sh\n(.*?)```")

// The commands are those of the README, as they stand there.
func TestTwoHostsExample(t *testing.T) {
	t.Parallel()
	need.Tools(t, "ip", "ping")
	dir := filepath.Join(bintest.Root(), "examples", "two-hosts")
	readme, err := os.ReadFile(filepath.Join(dir, "README.md"))
	must(t, err)
	hosts := map[string]*nstest.Namespace{"left": nstest.New(t), "right": nstest.New(t)}
	hosts["left"].Veth("eth0", hosts["right"], "eth0", 1500)
	hosts["left"].Up("eth0", "192.0.2.1/24")
	hosts["right"].Up("eth0", "192.0.2.2/24")
	scratch := bintest.ShortDir(t)
	must(t, os.Symlink(bintest.Binary(t), filepath.Join(scratch, "rbridge")))

	var last bintest.Result
	for _, match := range step.FindAllStringSubmatch(string(readme), -1) {
		name := match[1]
		for line := range strings.Lines(match[2]) {
			line, isDaemon := strings.CutSuffix(strings.TrimSpace(line), " &")
			argv := strings.Fields(line)
			cmd := hosts[name].Command(argv[0], argv[1:]...)
			cmd.Dir = dir
			cmd.Env = append(os.Environ(), "PATH="+scratch+":"+os.Getenv("PATH"), "RBRIDGE_CONTROL="+filepath.Join(scratch, name))
			if isDaemon {
				bintest.Background(t, name, cmd).WaitLog("running")
			} else if last = bintest.Finish(t, cmd); last.Status != 0 {
				t.Fatalf("on %s, %s: %v", name, line, last)
			}
		}
	}
	if !regexp.MustCompile(`\bright\b.*\bup\b`).MatchString(last.Stdout) {
		t.Errorf("the last command shows no adjacency with right: %v", last)
	}
}
