package main

import (
	"context"
	"encoding/json"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

func eventsCommand() *cli.Command {
	return &cli.Command{
		Name:  "events",
		Usage: "print adjacencies, moves, duplicates and port changes as they happen",
		Flags: []cli.Flag{controlFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			return followEvents(c, client(c))
		},
	}
}

func followEvents(c *cli.Context, sw *control.Client) error {
	printEvent := func(e vswitch.Event) error {
		if wantsJSON(c) {
			return json.NewEncoder(c.App.Writer).Encode(e)
		}
		return render.Event(c.App.Writer, e)
	}
	return printStream(c, func(ctx context.Context) error { return sw.Events(ctx, printEvent) }, func(context.Context) {})
}
