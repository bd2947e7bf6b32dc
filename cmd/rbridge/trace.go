package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/vswitch"
)

func traceCommand() *cli.Command {
	return &cli.Command{
		Name:        "trace",
		Usage:       "explain how one station reaches another",
		ArgsUsage:   "SRC DST",
		Description: "SRC and DST are IP or MAC addresses. Nothing is sent.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "label", Usage: "look in `LABEL`, like vlan:10 or fgl:70000", DefaultText: "that of SRC"},
			controlFlag(), jsonFlag(),
		},
		Action: trace,
	}
}

func trace(c *cli.Context) error {
	args, err := arguments(c, 2)
	if err != nil {
		return err
	}
	var label ether.Label
	src, errSrc := vswitch.ParseAddress(args[0])
	dst, errDst := vswitch.ParseAddress(args[1])
	if err := cmp.Or(errSrc, errDst, label.UnmarshalText([]byte(cmp.Or(c.String("label"), "none")))); err != nil {
		return usageError("%v", err)
	}
	report, err := client(c).Trace(c.Context, src, dst, label)
	if err != nil {
		return err
	}
	return output(c, report, render.Trace)
}
