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
