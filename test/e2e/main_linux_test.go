package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
)

// TestMain runs more tests at once than there are processors: they mostly wait.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // The command line is read later, and wins.
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// writeFile makes a private file that lasts as long as the test.
func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
