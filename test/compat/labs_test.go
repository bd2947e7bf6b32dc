package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestReleasedLabsRun(t *testing.T) {
	t.Parallel()
	reports := map[string][]string{
		"directory.toml":    {"4 of 4 adjacencies", "12 of 12 pings"},
		"duplicate-ip.toml": {"6 of 6 adjacencies", "2 of 2 duplicate", "web clone"},
		"leaf-spine.toml":   {"16 of 16 adjacencies", "16 of 16 pings", "leaf1 > spine1|spine2 > leaf2"},
		"ring.toml":         {"12 of 12 adjacencies", "12 of 12 pings", "rb1 > rb2|rb6 > rb3|rb5 > rb4"},
		"two-tenants.toml":  {"8 of 8 pings were answered", "8 of 8 pings into another label", "fgl:70000"},
	}
	for _, name := range releasedFiles(t, len(reports), "examples/labs/*.toml") {
		t.Run(filepath.Base(name), func(t *testing.T) {
			cmd := exec.Command(bintest.Binary(t), "lab", "--netstack", releasedFile(t, name))
			cmd.Env = append(os.Environ(), session.HomeVariable+"="+bintest.ShortDir(t))
			must.Contain(t, output(t, cmd), reports[filepath.Base(name)]...)
		})
	}
}

func TestLabOfTheOtherVersion(t *testing.T) {
	t.Parallel()
	released, today := releasedBinary(t), bintest.Binary(t)
	file := must.TempFile(t, "two.toml", `switches = ["a", "b"]
links = ["a b"]
hosts = [{name = "h1", switch = "a", ip = "10.0.0.1/24"}, {name = "h2", switch = "b", ip = "10.0.0.2/24", endnode = true}]`)
	for starter, user := range map[string]string{released: today, today: released} {
		home := bintest.ShortDir(t)
		lab := func(binary string, args ...string) *exec.Cmd {
			cmd := exec.Command(binary, append([]string{"lab"}, args...)...)
			cmd.Env = append(os.Environ(), session.HomeVariable+"="+home)
			return cmd
		}
		up := bintest.Background(t, "lab up", lab(starter, "up", "--netstack", file))
		must.Eventually(t, "the lab", func() bool { return bintest.Finish(t, lab(user, "status")).Status == 0 })
		output(t, lab(user, "ping", "h1", "h2"))
		must.Contain(t, output(t, lab(user, "show", "a", "ports")), "h1")
		must.Contain(t, output(t, lab(user, "show", "h2", "status")), "endnode")
		must.Contain(t, output(t, lab(user, "trace", "a", "10.0.0.1", "10.0.0.2")), "> b ")
		must.Contain(t, bintest.Finish(t, lab(user, "events", "absent")).String(), "exit status 1", `named "absent"`)
		if user == today {
			must.Contain(t, output(t, lab(user, "trace", "h1", "h2")), "10.0.0.2", "> b ")
		}
		output(t, lab(user, "down"))
		up.Wait()
	}
}
