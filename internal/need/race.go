package need

import (
	"runtime/debug"
	"slices"
	"testing"
)

// NoRace skips a test that measures allocations or memory, if the race detector
// would distort them. The test command runs the tests with "Alloc" in their
// names once more without it.
func NoRace(t testing.TB) {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector allocates; this test runs without it")
	}
}
