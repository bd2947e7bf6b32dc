// Command rbridge is an Ethernet switch that joins TAP devices and
// VXLAN tunnels with TRILL.
package main

import (
	"errors"
	"fmt"
	"iter"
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
		Name:        "rbridge",
		Usage:       "an Ethernet switch: VMs, containers and VXLAN tunnels, joined by TRILL",
		UsageText:   "rbridge COMMAND [FLAG]... [ARGUMENT]...",
		Description: "To try it, without root: rbridge lab\nFor a command's flags and arguments: rbridge help COMMAND\nFor the config file: rbridge help config",
		Commands: []*cli.Command{
			runCommand(),
			labCommand(),
			showCommand(),
			doctorCommand(),
			portCommand(),
			forwardCommand(),
			reloadCommand(),
			captureCommand(),
			traceCommand(),
			eventsCommand(),
			checkCommand(),
			endnodeCommand(),
			directoryCommand(),
			completionCommand(),
			completeWordsCommand(),
			dockerDriverCommand(),
			manCommand(),
			versionCommand(),
			helpCommand(),
		},
		Before:                    noteSlowAnswers,
		DisableSliceFlagSeparator: true, // A port spec has commas.
		HideHelp:                  true, // See offerHelp.
		HideVersion:               true,
		ExitErrHandler:            func(*cli.Context, error) {}, // main prints the one line.
	}
	app.OnUsageError, app.Action = badFlag, orHelp(needCommand)
	for name, command := range allCommands(app.Name, app.Commands) {
		explainMistakes(command)
		pointToLabs(name, command)
		offerHelp(command)
	}
	return app
}

// allCommands yields each command with its whole name, like "rbridge port add",
// and then those under it.
func allCommands(parent string, commands []*cli.Command) iter.Seq2[string, *cli.Command] {
	return func(yield func(string, *cli.Command) bool) {
		for _, command := range commands {
			name := parent + " " + command.Name
			if !yield(name, command) {
				return
			}
			for name, below := range allCommands(name, command.Subcommands) {
				if !yield(name, below) {
					return
				}
			}
		}
	}
}
