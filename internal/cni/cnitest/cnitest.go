// Package cnitest finds the reference CNI plugins for tests.
package cnitest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/need"
)

// Plugins returns the directory that holds host-local and the others.
func Plugins(t testing.TB) string {
	t.Helper()
	for _, dir := range []string{"/usr/lib/cni", "/usr/libexec/cni", "/opt/cni/bin"} {
		if _, err := os.Stat(filepath.Join(dir, "host-local")); err == nil {
			return dir
		}
	}
	need.Missing(t, "needs the CNI plugin host-local, from the package containernetworking-plugins")
	return ""
}
