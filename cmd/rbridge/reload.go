package main

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/vswitch/control"
)

func reloadCommand() *cli.Command {
	return &cli.Command{
		Name:  "reload",
		Usage: "make a running switch read its files again",
		Description: "The switch takes all of its config, key and directory files, or changes nothing.\n" +
			"The exit status is 0 only if it took them.",
		Flags: []cli.Flag{
			controlFlag(),
			&cli.StringFlag{Name: "config", Usage: "reload the switch that runs `FILE`, at the control socket that it names", TakesFile: true},
		},
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			if err := reload(c); err != nil {
				return fmt.Errorf("not reloaded: %w", err)
			}
			return nil
		},
	}
}

func reload(c *cli.Context) error {
	if c.String("config") == "" {
		return client(c).Reload(c.Context, "")
	}
	path, err := filepath.Abs(c.String("config"))
	if err != nil {
		return err
	}
	// The switch is asked even if the file is bad, so that it logs and keeps the refusal.
	cfg, bad := loadConfig(path)
	socket := controlSocket(cmp.Or(stringFlag(c, "control"), cfg.Control))
	if err := control.NewClient(socket).Reload(c.Context, path); err != nil {
		return cmp.Or(bad, err)
	}
	return nil
}
