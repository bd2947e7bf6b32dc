package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func TestEachNamespaceHasItsOwnDefaultSocket(t *testing.T) {
	t.Parallel()
	spaces := map[string]*nstest.Namespace{"left": nstest.New(t), "right": nstest.New(t)}
	rbridge := func(ns *nstest.Namespace, args ...string) *exec.Cmd {
		cmd := ns.Command(bintest.Binary(t), args...)
		cmd.Env = append(os.Environ(), "RBRIDGE_CONTROL=")
		return cmd
	}
	for name, ns := range spaces {
		sw := bintest.Background(t, name, rbridge(ns, "run", "--name", name))
		sw.WaitLog("running")
		defer sw.Stop()
	}
	for name, ns := range spaces {
		if result := bintest.Finish(t, rbridge(ns, "show", "status")); !strings.Contains(result.Stdout, name) {
			t.Errorf("in the namespace of %s: %v", name, result)
		}
	}
}
