// Package labs_test runs each lab file with the real binary.
package labs_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// shows has, for each file, patterns for what its comment promises.
var shows = map[string][]string{
	"ring.toml":         {`12 of 12 adjacencies`, `rb1 > rb2\|rb6 > rb3\|rb5 > rb4`},
	"leaf-spine.toml":   {`16 of 16 pings`, `leaf1 > spine1\|spine2 > leaf2`},
	"two-tenants.toml":  {`8 of 8 pings were answered`, `8 of 8 pings into another label got no answer`},
	"duplicate-ip.toml": {`10.0.0.80 +vlan:1 +web clone +rb`, `2 of 2 duplicate`},
	"directory.toml":    {`12 of 12 pings`, `first round +\d+ +\d+ +0\n`},
}

func TestEachExample(t *testing.T) {
	files, _ := filepath.Glob("*.toml")
	if len(files) != len(shows) {
		t.Fatalf("there are %d examples, and expectations for %d", len(files), len(shows))
	}
	for _, file := range files {
		t.Run(file+"/taps", func(t *testing.T) {
			need.Root(t)
			run(t, append(shows[file], "namespaces with TAPs"), file)
		})
		t.Run(file+"/netstack", func(t *testing.T) { run(t, append(shows[file], "in-process"), "--netstack", file) })
	}
}

func run(t *testing.T, patterns []string, args ...string) {
	t.Parallel()
	home := bintest.ShortDir(t)
	cmd := exec.Command(bintest.Binary(t), append([]string{"lab"}, args...)...)
	cmd.Env = append(os.Environ(), session.HomeVariable+"="+home)
	r := bintest.Finish(t, cmd)
	if r.Status != 0 {
		t.Fatal(r)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(r.Stdout) {
			t.Errorf("nothing like %q in %v", pattern, r)
		}
	}
	if left, _ := os.ReadDir(home); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
