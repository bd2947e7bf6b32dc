package main

import (
	"context"
	"encoding/json"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/control"
)

func showCommand() *cli.Command {
	return &cli.Command{
		Name:  "show",
		Usage: "print the state of a running switch",
		Flags: []cli.Flag{controlFlag(), jsonFlag()},
		Subcommands: []*cli.Command{
			subject("status", "the switch's name, nickname and size", (*control.Client).Status, fixed(render.Status)),
			subject("ports", "ports and their traffic", (*control.Client).Ports, fixed(render.Ports)),
			subject("macs", "the learning table", (*control.Client).MACs, fixed(render.MACs)),
			subject("bindings", "the IP addresses that the proxy knows", (*control.Client).Bindings, fixed(render.Bindings)),
			subject("duplicates", "IP addresses that two stations claim", (*control.Client).Duplicates, fixed(render.Duplicates)),
			subject("leases", "the addresses that gateways have granted", (*control.Client).Leases, fixed(render.Leases)),
			subject("flows", "guests' connections through gateways", (*control.Client).Flows, fixed(render.Flows)),
			subject("forwards", "the ports of the host that lead to guests", (*control.Client).Forwards, fixed(render.Forwards)),
			subject("directories", "the directories that this switch uses, by label", (*control.Client).Directories, fixed(render.Directories)),
			subject("neighbors", "adjacent switches, and why one is not up", (*control.Client).Neighbors, fixed(render.Neighbors)),
			subject("endnodes", "a switch's Smart Endnodes, or an endnode's edges", (*control.Client).Endnodes, fixed(render.Endnodes)),
			subject("routes", "the way to each other switch", (*control.Client).Routes, fixed(render.Routes)),
			subject("trees", "the distribution trees", (*control.Client).Trees, fixed(render.Trees)),
			subject("lsdb", "the link-state database", (*control.Client).LSDB, fixed(render.LSDB)),
			subject("topology", "the campus, as a table or a diagram", (*control.Client).Topology, topologyFormat, formatFlag()),
			subject("counters", "what the switch has done, and each reason for a drop", (*control.Client).Counters, counterFormat, allFlag()),
		},
	}
}

func formatFlag() cli.Flag {
	return &cli.StringFlag{Name: "format", Value: "table", Usage: "print the topology as a `table`, dot or mermaid"}
}

func allFlag() cli.Flag { return &cli.BoolFlag{Name: "all", Usage: "print the counters at zero too"} }

// printer writes a report for people.
type printer[T any] = func(io.Writer, T) error

func fixed[T any](p printer[T]) func(*cli.Context) (printer[T], error) {
	return func(*cli.Context) (printer[T], error) { return p, nil }
}

func subject[T any](
	name, usage string,
	get func(*control.Client, context.Context) (T, error),
	choose func(*cli.Context) (printer[T], error),
	flags ...cli.Flag,
) *cli.Command {
	return &cli.Command{
		Name: name, Usage: usage, Flags: append(flags, controlFlag(), jsonFlag()),
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			forPeople, err := choose(c)
			if err != nil {
				return err
			}
			report, err := get(client(c), c.Context)
			if err != nil {
				return err
			}
			return output(c, report, forPeople)
		},
	}
}

// output prints a report as JSON if --json says so, and else for people.
func output[T any](c *cli.Context, report T, forPeople printer[T]) error {
	if !wantsJSON(c) {
		return forPeople(c.App.Writer, report)
	}
	e := json.NewEncoder(c.App.Writer)
	e.SetIndent("", "  ")
	return e.Encode(report)
}

func topologyFormat(c *cli.Context) (printer[isis.Topology], error) {
	switch format := c.String("format"); strings.ToLower(format) {
	case "table":
		return render.Topology, nil
	case "dot":
		return render.Dot, nil
	case "mermaid":
		return render.Mermaid, nil
	default:
		return nil, usageError("unknown format %q; use table, dot or mermaid", format)
	}
}

func counterFormat(c *cli.Context) (printer[map[string]uint64], error) {
	return func(w io.Writer, counters map[string]uint64) error {
		return render.Counters(w, counters, c.Bool("all"))
	}, nil
}
