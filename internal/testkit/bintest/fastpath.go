package bintest

import (
	"os"
	"os/exec"
	"slices"
	"testing"
)

// FastPathVariable set to "off" turns the kernel path off in each switch that
// [Background] starts from today's binary, unless its command line has --fastpath
// or its test has chosen a way: see [BothWays].
const FastPathVariable = "RBRIDGE_TEST_FASTPATH"

// FastPathIsOff reports whether [FastPathVariable] is in force.
func FastPathIsOff() bool { return os.Getenv(FastPathVariable) == "off" }

// chooseFastPath also finds a switch that another program, such as setpriv, is to start.
func chooseFastPath(t testing.TB, cmd *exec.Cmd) {
	w := wayOf(t)
	if isOff := w == inUserspace || w == byDefault && FastPathIsOff(); !isOff || slices.Contains(cmd.Args, "--fastpath") {
		return
	}
	today, _ := binary() // If it can't be built, this isn't it.
	at := slices.Index(cmd.Args, today) + 1
	if at == 0 {
		return
	}
	for _, command := range [][]string{{"run"}, {"endnode"}, {"directory", "serve"}} {
		if end := at + len(command); end <= len(cmd.Args) && slices.Equal(cmd.Args[at:end], command) {
			cmd.Args = slices.Insert(cmd.Args, end, "--fastpath", "off")
		}
	}
}
