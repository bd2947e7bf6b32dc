package need

import (
	"runtime/debug"
	"slices"
	"testing"
)

// HasRace reports whether the race detector is on.
func HasRace() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// NoRace skips a test that measures allocations or memory, if the race detector
// would distort them. The test command runs the tests with "Alloc" in their
// names once more without it.
func NoRace(t testing.TB) {
	t.Helper()
	if HasRace() {
		t.Skip("the race detector allocates; this test runs without it")
	}
}
