package main

import (
	"cmp"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

const specHelp = `A port SPEC is KIND:TARGET[,key=value]...

   tap:NAME             create or attach a TAP device
   vxlan:HOST[:PORT]    a tunnel to another switch (vni=1, local=:4789)
   vxlan:any,allow=NET  accept tunnels from the switches in NET
   iface:NAME           an existing interface

   Keys: name, trill, cost, vlan, trunk, fgl, learn, dhcp, offload, mtu.`

func runCommand() *cli.Command {
	return &cli.Command{
		Name:        "run",
		Usage:       "run a switch until it is stopped",
		UsageText:   "rbridge run [--config FILE] [--name NAME] [--control SOCKET] [--port SPEC]...",
		Description: specHelp,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "config", Usage: "read settings from a TOML `FILE`; flags override it, and ports add to it", TakesFile: true},
			&cli.StringFlag{Name: "name", Usage: "call the switch `NAME`", DefaultText: "the host's name"},
			controlFlag(),
			&cli.StringSliceFlag{Name: "port", Usage: "add the port `SPEC`"},
			&cli.StringFlag{Name: "key-file", Usage: "authenticate other switches with the keys in `FILE`", TakesFile: true},
		},
		Action: run,
	}
}

// settings joins the config file and the flags.
func settings(c *cli.Context) (cfg config.Config, err error) {
	if c.Args().Present() {
		return cfg, usageError("unexpected argument %q; a port needs --port before it, and a file --config", c.Args().First())
	}
	if path := c.String("config"); path != "" {
		if cfg, err = config.Load(path); err != nil {
			return cfg, err
		}
	}
	for _, spec := range c.StringSlice("port") {
		port, err := config.ParsePort(spec)
		if err != nil {
			return cfg, usageError("%v", err)
		}
		cfg.Ports = append(cfg.Ports, port)
	}
	cfg.Name = cmp.Or(c.String("name"), cfg.Name)
	cfg.KeyFile = cmp.Or(c.String("key-file"), cfg.KeyFile)
	cfg.Control = cmp.Or(c.String("control"), cfg.Control, os.Getenv(controlVariable), control.DefaultSocket())
	return cfg, cfg.Validate()
}

func run(c *cli.Context) error {
	cfg, err := settings(c)
	if err != nil {
		return err
	}
	stopped, release := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer release()
	signal.Ignore(syscall.SIGPIPE) // Whoever reads the log may leave.

	// The socket comes first: if a switch has it, that one's devices stay untouched.
	listener, err := control.Listen(cfg.Control)
	if err != nil {
		return err
	}
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	sw, err := vswitch.New(cfg, log)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	server := control.Serve(listener, sw)
	status := sw.Status()
	log.Info("running", "name", status.Name, "nickname", status.Nickname, "system", status.System, "control", cfg.Control)

	<-stopped.Done()
	release() // A second signal ends the process at once.
	log.Info("stopping")
	return errors.Join(sw.Close(), server.Close())
}
