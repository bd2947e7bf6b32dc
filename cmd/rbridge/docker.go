package main

import (
	"cmp"
	"log/slog"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/docker"
	"github.com/rbridge/rbridge/vswitch/config"
)

const (
	dockerDriverVerb = "docker-driver"
	// dockerPlugins is the only place where Docker looks for sockets.
	dockerPlugins = "/run/docker/plugins"
)

func dockerFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "docker", Usage: "serve a network driver for Docker"},
		&cli.StringFlag{Name: "docker-name", Usage: "serve that driver as `NAME`", DefaultText: "rbridge"},
		&cli.StringFlag{
			Name: "docker-state", Usage: "keep that driver's networks in `FILE`",
			DefaultText: "in /var/lib/rbridge/docker", TakesFile: true,
		},
	}
}

func launchDocker(cfg *config.Config, log *slog.Logger) (*docker.Process, error) {
	name := cmp.Or(cfg.DockerName, "rbridge")
	socket := filepath.Join(dockerPlugins, name+".sock")
	state := cmp.Or(cfg.DockerState, filepath.Join("/var/lib/rbridge/docker", name+".json"))
	driver, err := docker.Launch([]string{dockerDriverVerb, socket, state, cfg.Control}, log)
	if err == nil {
		log.Info("serving Docker", "driver", name, "state", state)
	}
	return driver, err
}

// dockerDriverCommand is the process that [launchDocker] starts.
func dockerDriverCommand() *cli.Command {
	return &cli.Command{
		Name: dockerDriverVerb, Hidden: true, ArgsUsage: "SOCKET FILE CONTROL",
		Action: func(c *cli.Context) error {
			args, err := arguments(c, 3)
			if err != nil {
				return err
			}
			return docker.Serve(docker.Config{Socket: args[0], State: args[1], Control: args[2]})
		},
	}
}
