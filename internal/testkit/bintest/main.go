package bintest

import (
	"flag"
	"testing"
)

// Main is the TestMain of a suite whose tests mostly wait for the binary. It
// runs more of them at once than a small machine has processors.
func Main(m *testing.M) {
	_ = flag.Set("test.parallel", "12") // The command line is read later, and wins.
	m.Run()
}
