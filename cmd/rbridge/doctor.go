package main

import (
	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/doctor"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/vswitch/control"
)

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name:  "doctor",
		Usage: "check a running switch for the usual faults, and say what to do",
		Description: "It looks at ports, links, MTUs, keys, loops, duplicates, tables and stored files, for a second,\n" +
			"and changes nothing. The exit status is 1 if it finds a fault; a note leaves it 0.",
		Flags: []cli.Flag{controlFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			return examine(c, client(c))
		},
	}
}

func examine(c *cli.Context, sw *control.Client) error {
	symptoms, err := doctor.Gather(c.Context, sw)
	if err != nil {
		return err
	}
	findings := symptoms.Findings()
	if err := output(c, findings, render.Findings); err != nil || !doctor.HasFault(findings) {
		return err
	}
	return cli.Exit("", 1)
}
