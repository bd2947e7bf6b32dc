package need

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

// noRaceVariable names a file to which NoRace adds a line for each test that it
// skips: the test's name, and its package's directory.
const noRaceVariable = "RBRIDGE_TEST_NO_RACE"

var packageDir, _ = os.Getwd() // Before a test can change it.

// NoRace skips a test that the race detector would spoil: one that measures
// allocations or memory, or is too large. scripts/test then runs each test that
// skipped so without the detector.
func NoRace(t testing.TB) {
	t.Helper()
	info, ok := debug.ReadBuildInfo()
	if !ok || !slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return
	}
	if list := os.Getenv(noRaceVariable); list != "" {
		test, _, _ := strings.Cut(t.Name(), "/")
		if err := appendLine(list, test+" "+packageDir); err != nil {
			t.Fatalf("%s: %v", noRaceVariable, err)
		}
	}
	t.Skip("runs only without the race detector")
}

func appendLine(path, line string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(f, line)
	return errors.Join(err, f.Close())
}
