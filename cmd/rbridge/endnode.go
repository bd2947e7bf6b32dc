package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/vswitch/config"
)

func endnodeCommand() *cli.Command {
	return &cli.Command{
		Name:        "endnode",
		Usage:       "run a Smart Endnode, which encapsulates for its own ports",
		UsageText:   "rbridge endnode --uplink SPEC [--uplink SPEC] --port SPEC...",
		Description: "Each uplink leads to a switch's port that has smart=on or smart=only.\n\n" + specHelp,
		Flags:       settingFlags(&cli.StringSliceFlag{Name: "uplink", Usage: "reach an edge switch by the port `SPEC`"}),
		Action: func(c *cli.Context) error {
			return serveAlone(c, func(cfg *config.Config) error { return addUplinks(cfg, c.StringSlice("uplink")) })
		},
	}
}

func addUplinks(cfg *config.Config, specs []string) error {
	for _, spec := range specs {
		var uplink config.Uplink
		if err := uplink.UnmarshalText([]byte(spec)); err != nil {
			return err
		}
		cfg.Uplinks = append(cfg.Uplinks, uplink)
	}
	if !cfg.IsEndnode() {
		return errors.New("an endnode needs an uplink; add one like --uplink iface:eth0")
	}
	return nil
}
