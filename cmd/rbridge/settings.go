package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/vswitch/config"
)

// settingFlags are those of each command that runs a switch. Each has the name
// of its key in the file.
func settingFlags(more ...cli.Flag) []cli.Flag {
	more = append(more,
		&cli.StringFlag{Name: "config", Usage: "read settings from a TOML `FILE`; flags override it, and ports add to it", TakesFile: true},
		&cli.StringFlag{Name: "name", Usage: "call the switch `NAME`", DefaultText: "the host's name"},
		controlFlag(),
		&cli.StringSliceFlag{Name: "port", Usage: "add the port `SPEC`"},
		&cli.StringFlag{Name: "key-file", Usage: "authenticate other switches with the keys in `FILE`", TakesFile: true},
		&cli.StringFlag{
			Name: "state", Usage: "remember the ports added at run time in `FILE`, or nowhere if it is none",
			DefaultText: "the control socket's path and .state", TakesFile: true,
		},
		&cli.StringFlag{Name: "fastpath", Usage: "let the kernel forward known unicast: `MODE` is auto or off", DefaultText: "auto"},
		&cli.StringFlag{Name: "metrics", Usage: "serve Prometheus metrics on `ADDRESS`, like 127.0.0.1:9789"},
		&cli.StringFlag{Name: "log-level", Usage: "log from `LEVEL` up: debug, info, warn or error", DefaultText: "info"},
		&cli.BoolFlag{Name: "log-json", Usage: "log a line of JSON for each record"},
	)
	return append(more, dockerFlags()...)
}

// settings joins the config file and the flags. adjust adds a command's own.
func settings(c *cli.Context, adjust func(*config.Config) error) (cfg config.Config, err error) {
	if path := c.String("config"); path != "" {
		if cfg, err = loadConfig(path); err != nil {
			return cfg, err
		}
	}
	if err := cmp.Or(applyFlags(c, &cfg), adjust(&cfg)); err != nil {
		return cfg, usageError("%v", err)
	}
	cfg.Control = controlSocket(cfg.Control)
	cfg.State = cmp.Or(cfg.State, cfg.Control+".state")
	return cfg, cmp.Or(cfg.Rebase(workingDir()), cfg.Validate())
}

// loadConfig refuses a lab's file in words that say what it is.
func loadConfig(path string) (config.Config, error) {
	cfg, err := config.Load(path)
	if err == nil || !isRegular(path) {
		return cfg, err
	}
	if source, unread := plan.Read(path); unread == nil && isLab(source) {
		return cfg, fmt.Errorf("%s is a lab, and not a switch's config; run it with `rbridge lab up %[1]s`", path)
	}
	return cfg, err
}

func applyFlags(c *cli.Context, cfg *config.Config) error {
	for name, field := range map[string]*string{
		"name": &cfg.Name, "control": &cfg.Control, "key-file": &cfg.KeyFile, "state": &cfg.State, "metrics": &cfg.Metrics,
		"docker-name": &cfg.DockerName, "docker-state": &cfg.DockerState,
	} {
		*field = cmp.Or(stringFlag(c, name), *field)
	}
	if c.IsSet("log-json") {
		cfg.LogJSON = c.Bool("log-json")
	}
	if c.IsSet("docker") {
		if cfg.Docker = c.Bool("docker"); !cfg.Docker {
			cfg.DockerName, cfg.DockerState = "", ""
		}
	}
	if level := c.String("log-level"); level != "" {
		if err := cfg.LogLevel.UnmarshalText([]byte(level)); err != nil {
			return err
		}
	}
	if mode := c.String("fastpath"); mode != "" {
		if err := cfg.FastPath.UnmarshalText([]byte(mode)); err != nil {
			return err
		}
	}
	for _, spec := range c.StringSlice("port") {
		port, err := config.ParsePort(spec)
		if err != nil {
			return err
		}
		cfg.Ports = append(cfg.Ports, port)
	}
	return nil
}

// workingDir is empty if the directory has been removed, which leaves paths as they are.
func workingDir() string {
	dir, _ := os.Getwd()
	return dir
}
