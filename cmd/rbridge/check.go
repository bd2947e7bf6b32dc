package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/printable"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:        "check",
		Usage:       "validate a config, lab or directory file without running it",
		ArgsUsage:   "FILE",
		Description: "With a config file, the key and directory files that it names are checked too.",
		Action: func(c *cli.Context) error {
			args, err := arguments(c, 1)
			if err != nil {
				return err
			}
			summary, err := check(args[0])
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(c.App.Writer, "%s: ok: %s\n", printable.String(args[0]), summary)
			return err
		},
	}
}

func check(path string) (summary string, err error) {
	cfg, err := config.Load(path)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%d ports, %d bindings", len(cfg.AllPorts()), len(cfg.Bindings)), vswitch.Check(cfg)
}
