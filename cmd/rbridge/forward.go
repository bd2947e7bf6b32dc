package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
)

const forwardHelp = `ADDRESS is one of the host's: 127.0.0.1 unless it is given, and 0.0.0.0 or [::] for all.
GUEST is a guest's name or address. If the first PORT is 0, the system chooses one,
and the address is printed. The forward outlasts a restart with that gateway.

   rbridge forward add 2222:web:22
   rbridge forward add 0.0.0.0:53:192.0.2.10:53/udp
   rbridge forward add 0:web:80`

func forwardCommand() *cli.Command {
	flags := func() []cli.Flag {
		return []cli.Flag{controlFlag(), &cli.StringFlag{Name: "gateway", Usage: "the gateway's `PORT`, if there are several"}}
	}
	return &cli.Command{
		Name:  "forward",
		Usage: "lead a port of the host to a guest of a gateway, or end that",
		Flags: flags(),
		Subcommands: []*cli.Command{
			{
				Name: "add", Usage: "add a forward", ArgsUsage: "[ADDRESS:]PORT:GUEST:PORT[/udp]", Description: forwardHelp,
				Flags: flags(), Action: addForward,
			},
			{
				Name: "del", Usage: "delete a forward that was added", ArgsUsage: "[ADDRESS:]PORT[/udp]",
				Description: "Its open TCP connections go on.",
				Flags:       flags(), Action: deleteForward,
			},
		},
	}
}

func forwardArgument(c *cli.Context, parse func(string) (gateway.Forward, error)) (f gateway.Forward, err error) {
	args, err := arguments(c, 1)
	if err != nil {
		return f, err
	}
	if f, err = parse(args[0]); err != nil {
		return f, usageError("%v", err)
	}
	return f, nil
}

func addForward(c *cli.Context) error {
	f, err := forwardArgument(c, config.ParseForward)
	if err != nil {
		return err
	}
	added, err := client(c).AddForward(c.Context, stringFlag(c, "gateway"), f)
	if err == nil && f.Listen.Port() == 0 {
		_, err = fmt.Fprintln(c.App.Writer, added.Listen)
	}
	return err
}

func deleteForward(c *cli.Context) error {
	f, err := forwardArgument(c, config.ParseListen)
	if err != nil {
		return err
	}
	return client(c).RemoveForward(c.Context, stringFlag(c, "gateway"), f)
}
