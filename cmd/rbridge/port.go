package main

import (
	"errors"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func portCommand() *cli.Command {
	return &cli.Command{
		Name:  "port",
		Usage: "add a port to a running switch, or delete one",
		Flags: []cli.Flag{controlFlag()},
		Subcommands: []*cli.Command{
			{
				Name: "add", Usage: "add a port", ArgsUsage: "SPEC", Description: specHelp,
				Flags: []cli.Flag{controlFlag()}, Action: addPort,
			},
			{
				Name: "del", Usage: "delete a port", ArgsUsage: "NAME|SPEC",
				Description: "SPEC is what `rbridge port add` took. It may leave out keys, as long as only one port fits.",
				Flags:       []cli.Flag{controlFlag()}, Action: deletePort,
			},
		},
	}
}

func addPort(c *cli.Context) error {
	args, err := arguments(c, 1)
	if err != nil {
		return err
	}
	spec, err := config.ParsePort(args[0])
	if err == nil {
		err = spec.Rebase(workingDir())
	}
	if err != nil {
		return usageError("%v", err)
	}
	sw := client(c)
	if err = sw.AddPort(c.Context, spec); err == nil && spec.Kind == config.VXLAN {
		noteDownTunnel(c, sw, spec.Name)
	}
	return err
}

func deletePort(c *cli.Context) error {
	args, err := arguments(c, 1)
	if err != nil {
		return err
	}
	sw := client(c)
	// A plain name needs no list, whose cost grows with the switch's ports.
	if !strings.ContainsAny(args[0], ":/") && config.CheckName(args[0]) == nil {
		if err := sw.RemovePort(c.Context, args[0]); !errors.Is(err, vswitch.ErrNoPort) {
			return err
		}
	}
	ports, err := sw.Ports(c.Context)
	if err != nil {
		return err
	}
	name, err := portName(ports, args[0])
	if err != nil {
		return err
	}
	if err = sw.RemovePort(c.Context, name); err == nil {
		noteAccepted(c, ports, name)
	}
	return err
}
