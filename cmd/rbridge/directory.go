package main

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

func directoryCommand() *cli.Command {
	return &cli.Command{
		Name:  "directory",
		Usage: "serve a list of who has which address, and edit it",
		Flags: []cli.Flag{controlFlag()},
		Subcommands: []*cli.Command{
			{
				Name: "serve", Usage: "run a switch that serves a directory", ArgsUsage: "FILE",
				Description: "FILE is a CSV of label, IP address, MAC address and switch name. It is read again when it changes.",
				Flags: settingFlags(
					&cli.BoolFlag{Name: "complete", Usage: "FILE lists every station of its labels, so nothing need be flooded to find one"},
					&cli.StringFlag{Name: "mode", Usage: "serve by `push`, pull or both", DefaultText: "both"},
					&cli.StringFlag{Name: "lifetime", Usage: "let a pulled answer be cached for `TIME`", DefaultText: "60s"},
				),
				Action: serveDirectory,
			},
			{
				Name: "add", Usage: "add a record, or replace that of the address", ArgsUsage: "LABEL IP MAC SWITCH",
				Flags: []cli.Flag{controlFlag()}, Action: addRecord,
			},
			{
				Name: "del", Usage: "delete a record", ArgsUsage: "LABEL IP",
				Flags: []cli.Flag{controlFlag()}, Action: deleteRecord,
			},
			subject("list", "print the records", (*control.Client).Records, fixed(render.Records)),
		},
	}
}

func serveDirectory(c *cli.Context) error {
	args, err := arguments(c, 1)
	if err != nil {
		return err
	}
	return serve(c, func(cfg *config.Config) (err error) {
		d := &cfg.Directory
		if d.File = args[0]; c.IsSet("complete") {
			d.Complete = c.Bool("complete")
		}
		if c.IsSet("mode") {
			err = d.Mode.UnmarshalText([]byte(c.String("mode")))
		}
		if c.IsSet("lifetime") {
			err = cmp.Or(err, d.Lifetime.UnmarshalText([]byte(c.String("lifetime"))))
		}
		return err
	})
}

func addRecord(c *cli.Context) error {
	args, err := arguments(c, 4)
	if err != nil {
		return err
	}
	record, err := directory.ParseRecord(args[0], args[1], args[2], args[3])
	if err != nil {
		return usageError("%v", err)
	}
	sw := client(c)
	if err = sw.AddRecord(c.Context, record); err == nil {
		noteWithheld(c, sw, record.Switch)
	}
	return err
}

func deleteRecord(c *cli.Context) error {
	args, err := arguments(c, 2)
	if err != nil {
		return err
	}
	label, errLabel := ether.ParseLabel(args[0])
	ip, errIP := directory.ParseIP(args[1])
	if err := cmp.Or(errLabel, errIP); err != nil {
		return usageError("%v", err)
	}
	return client(c).DeleteRecord(c.Context, label, ip)
}
