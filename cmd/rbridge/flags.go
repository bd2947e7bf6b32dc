package main

import (
	"cmp"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/vswitch/control"
)

func controlFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "control", Usage: "the switch's control `SOCKET`", TakesFile: true,
		DefaultText: "one for each user and network namespace",
	}
}

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "print JSON"} }

// stringFlag returns a flag that may stand before a subcommand or after it.
func stringFlag(c *cli.Context, name string) string {
	for _, level := range c.Lineage() {
		if level.IsSet(name) {
			return level.String(name)
		}
	}
	return ""
}

// wantsJSON is [stringFlag] for --json.
func wantsJSON(c *cli.Context) bool { return stringFlag(c, "json") == "true" }

// client returns a client for the switch that the command line names.
func client(c *cli.Context) *control.Client {
	return control.NewClient(controlSocket(stringFlag(c, "control")))
}

// controlSocket returns the socket that was given, or else the default.
func controlSocket(given string) string {
	return cmp.Or(given, os.Getenv(controlVariable), control.DefaultSocket())
}

// controlVariable names the socket for commands that have no --control.
const controlVariable = "RBRIDGE_CONTROL"
