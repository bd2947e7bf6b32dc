package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/lab/session"
)

// runningLabCommands are those for a lab that is up.
func runningLabCommands() []*cli.Command {
	return []*cli.Command{
		labRequest(session.Status, "", "list the switches, links and hosts"),
		labRequest(session.Check, "", "run the checks, and print what they measured"),
		labRequest(session.Draw, "", "draw the topology",
			&cli.StringFlag{Name: "format", Value: "text", Usage: "print `text`, dot or mermaid"}),
		{
			Name: "shell", Usage: "open a shell in a host", ArgsUsage: "HOST",
			Flags: []cli.Flag{labFlag()}, Action: labShell,
		},
		{
			Name: "exec", Usage: "run a command in a host", ArgsUsage: "HOST COMMAND [ARGUMENT]...",
			Flags: []cli.Flag{labFlag()}, Action: labExec,
		},
		labRequest(session.Ping, "HOST TARGET", "ping an address, or another host, from a host"),
		labRequest(session.Cut, "SWITCH SWITCH", "break the link between two switches",
			&cli.BoolFlag{Name: "silent", Usage: "lose frames but keep the carrier, so that the switches must find out"}),
		labRequest(session.Heal, "SWITCH SWITCH", "mend a link"),
		labRequest(session.Move, "HOST SWITCH", "move a host to another switch"),
		labShowCommand(),
		labCaptureCommand(),
		labTraceCommand(),
		labEventsCommand(),
		labDoctorCommand(),
		{Name: "list", Usage: "name the labs that are up", Action: listLabs},
		labRequest(session.Down, "", "take a lab down"),
	}
}

func findLab(c *cli.Context) (*session.Client, error) {
	name, err := labName(c)
	if err != nil {
		return nil, err
	}
	return session.Find(name)
}

// labRequest returns a command that the lab's own process carries out. Each of
// its arguments is a name, except for a TARGET.
func labRequest(op session.Op, argsUsage, usage string, flags ...cli.Flag) *cli.Command {
	return &cli.Command{
		Name: string(op), Usage: usage, ArgsUsage: argsUsage, Flags: append(flags, labFlag()),
		Action: func(c *cli.Context) error {
			kinds := strings.Fields(argsUsage)
			args, err := arguments(c, len(kinds))
			if err != nil {
				return err
			}
			r := session.Request{Op: op, Text: c.String("format"), Silent: c.Bool("silent")}
			names := []*plan.Name{&r.First, &r.Second}
			for i, arg := range args {
				if kinds[i] == "TARGET" {
					r.Text = arg
				} else if *names[i], err = nameArgument(arg); err != nil {
					return err
				}
			}
			lab, err := findLab(c)
			if err != nil {
				return err
			}
			return lab.Ask(c.App.Writer, r)
		},
	}
}

func labShell(c *cli.Context) error {
	args, err := arguments(c, 1)
	if err != nil {
		return err
	}
	return runInHost(c, args[0], []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")})
}

// labExec leaves the words after the host as they are: their flags are the command's.
func labExec(c *cli.Context) error {
	command := c.Args().Tail()
	if len(command) > 0 && command[0] == "--" {
		command = command[1:]
	}
	switch {
	case len(command) == 0:
		return missingArgument(c)
	case command[0] == "-h", command[0] == "--help":
		return printHelp(c)
	case strings.HasPrefix(command[0], "-"):
		return usageError("%s is not a command; flags of `%s` go before the host", command[0], c.Command.HelpName)
	}
	return runInHost(c, c.Args().First(), command)
}

// runInHost ends with the command's own exit status.
func runInHost(c *cli.Context, word string, command []string) error {
	host, err := nameArgument(word)
	if err != nil {
		return err
	}
	running, err := findLab(c)
	if err != nil {
		return err
	}
	status, err := running.Run(host, command)
	if err != nil || status == 0 {
		return err
	}
	return cli.Exit("", status)
}

func listLabs(c *cli.Context) error {
	if _, err := arguments(c, 0); err != nil {
		return err
	}
	names, err := session.List()
	for _, name := range names {
		fmt.Fprintln(c.App.Writer, name)
	}
	return err
}
