// Command rbridge is a userspace Ethernet switch that joins TAP devices and
// VXLAN tunnels with TRILL.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/cni"
	"github.com/rbridge/rbridge/internal/text/printable"
)

func main() {
	if cni.IsInvoked() {
		os.Exit(cni.Main())
	}
	err := newApp().Run(os.Args)
	if err == nil {
		return
	}
	if line := strings.ReplaceAll(err.Error(), "\n", "; "); line != "" {
		fmt.Fprintln(os.Stderr, "rbridge:", printable.String(line))
	}
	if exit, ok := errors.AsType[cli.ExitCoder](err); ok {
		os.Exit(exit.ExitCode())
	}
	os.Exit(1)
}

func newApp() *cli.App {
	app := &cli.App{
		Name:  "rbridge",
		Usage: "a userspace Ethernet switch: TAP devices and VXLAN tunnels, joined by TRILL",
		Commands: []*cli.Command{
			runCommand(),
			labCommand(),
			showCommand(),
			portCommand(),
			captureCommand(),
			traceCommand(),
			eventsCommand(),
			checkCommand(),
			endnodeCommand(),
			directoryCommand(),
			completionCommand(),
			completeWordsCommand(),
			manCommand(),
			versionCommand(),
			helpCommand(),
		},
		DisableSliceFlagSeparator: true, // A port spec has commas.
		HideHelpCommand:           true,
		HideVersion:               true,
		ExitErrHandler:            func(*cli.Context, error) {}, // main prints the one line.
	}
	explainMistakes(app)
	return app
}
