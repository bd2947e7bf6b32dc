package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

func traceCommand() *cli.Command {
	return &cli.Command{
		Name:        "trace",
		Usage:       "explain how one station reaches another",
		ArgsUsage:   "SRC DST",
		Description: "SRC and DST are IP or MAC addresses. Nothing is sent.",
		Flags:       []cli.Flag{labelFlag(), controlFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			args, err := arguments(c, 2)
			if err != nil {
				return err
			}
			src, errSrc := vswitch.ParseAddress(args[0])
			dst, errDst := vswitch.ParseAddress(args[1])
			if err := cmp.Or(errSrc, errDst); err != nil {
				return usageError("%v", err)
			}
			label, err := chosenLabel(c)
			if err != nil {
				return err
			}
			sw := client(c)
			report, err := sw.Trace(c.Context, src, dst, label)
			if err != nil {
				return err
			}
			return printTrace(c, sw, report)
		},
	}
}

func printTrace(c *cli.Context, sw *control.Client, report vswitch.Trace) error {
	status, err := sw.Status(c.Context)
	switch {
	case err != nil:
		return err
	case status.Endnode:
		return output(c, report, render.EndnodeTrace)
	}
	return output(c, report, render.Trace)
}

func labelFlag() cli.Flag {
	return &cli.StringFlag{Name: "label", Usage: "look in `LABEL`, like vlan:10 or fgl:70000", DefaultText: "that of SRC"}
}

// chosenLabel returns that of --label, or zero.
func chosenLabel(c *cli.Context) (label ether.Label, err error) {
	if err := label.UnmarshalText([]byte(cmp.Or(c.String("label"), "none"))); err != nil {
		return 0, usageError("--label: %v", err)
	}
	return label, nil
}
