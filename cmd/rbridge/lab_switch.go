package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab"
	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/vswitch/control"
)

// The commands here run one of rbridge's own on a lab's switch.

const (
	switchOrHost = "SWITCH|HOST"
	hostHelp     = "A HOST stands for its switch, or for its endnode if it has one."
)

func labShowCommand() *cli.Command {
	return &cli.Command{
		Name: "show", Usage: "print the state of a switch or an endnode", ArgsUsage: switchOrHost + " SUBJECT",
		Description: hostHelp + " `rbridge help show` lists the subjects.",
		Flags:       []cli.Flag{formatFlag(), allFlag(), jsonFlag(), labFlag()},
		Action: func(c *cli.Context) error {
			args, err := someArguments(c, 1, 2)
			if err != nil {
				return err
			}
			socket, _, err := findNode(c, args[0])
			if err != nil {
				return err
			}
			line := slices.Concat([]string{c.App.Name, "show", "--control", socket}, args[1:])
			for _, name := range []string{"format", "all", "json"} {
				if c.IsSet(name) && len(args) > 1 {
					line = append(line, "--"+name+"="+c.String(name))
				}
			}
			return newApp().Run(line)
		},
	}
}

func labCaptureCommand() *cli.Command {
	return &cli.Command{
		Name: "capture", Usage: "print or save the frames of a switch or a host", ArgsUsage: switchOrHost,
		Description: "For a HOST it captures on the switch's port that leads there, or on the host's endnode.\n" +
			"Each port of a lab's switch has the name of the host or switch that it leads to.",
		Flags: append(captureFlags(), labFlag()),
		Action: func(c *cli.Context) error {
			args, err := someArguments(c, 0, 1)
			if err != nil {
				return err
			}
			port := c.String("port")
			if len(args) == 0 { // Then -i names it, as it does for tcpdump.
				if port == "" || port == "any" {
					return missingArgument(c)
				}
				args, port = []string{port}, ""
			}
			socket, toHost, err := findNode(c, args[0])
			if err != nil {
				return err
			}
			return capture(c, control.NewClient(socket), cmp.Or(port, toHost))
		},
	}
}

func labEventsCommand() *cli.Command {
	return labNodeCommand("events", "print the events of a switch or an endnode", followEvents)
}

func labDoctorCommand() *cli.Command {
	return labNodeCommand("doctor", "check a switch or an endnode for the usual faults", examine)
}

// labNodeCommand returns one whose only argument names the switch.
func labNodeCommand(name, usage string, run func(*cli.Context, *control.Client) error) *cli.Command {
	return &cli.Command{
		Name: name, Usage: usage, ArgsUsage: switchOrHost, Description: hostHelp,
		Flags: []cli.Flag{jsonFlag(), labFlag()},
		Action: func(c *cli.Context) error {
			args, err := arguments(c, 1)
			if err != nil {
				return err
			}
			socket, _, err := findNode(c, args[0])
			if err != nil {
				return err
			}
			return run(c, control.NewClient(socket))
		},
	}
}

// labView is a lab that is up, with what is in it.
type labView struct {
	lab.Roster
	session *session.Client
}

func viewLab(c *cli.Context) (v labView, err error) {
	if v.session, err = findLab(c); err == nil {
		v.Roster, err = v.session.Roster()
	}
	return v, err
}

func findNode(c *cli.Context, word string) (socket, port string, err error) {
	v, err := viewLab(c)
	if err != nil {
		return "", "", err
	}
	return v.node(c, word)
}

// node returns the control socket for [lab.Roster.Node], and says where a host is.
func (v labView) node(c *cli.Context, word string) (socket, port string, err error) {
	name, err := nameArgument(word)
	if err != nil {
		return "", "", err
	}
	node, port, err := v.Node(name)
	if err != nil {
		return "", "", fmt.Errorf("%w (write `%s`)", err, synopsis(c))
	}
	if node != name {
		fmt.Fprintf(c.App.ErrWriter, "%s is on %s\n", name, node)
	}
	return v.session.Socket(node), port, nil
}

// pointToLabs makes a command that finds no switch name its twin under `lab`, if
// a lab is up. name is the command's whole name.
func pointToLabs(name string, command *cli.Command) {
	word := strings.Fields(name)[1]
	if !slices.Contains([]string{"show", "capture", "trace", "events", "doctor"}, word) {
		return
	}
	action := command.Action
	command.Action = func(c *cli.Context) error {
		err := action(c)
		if !errors.Is(err, fs.ErrNotExist) || controlSocket(stringFlag(c, "control")) != control.DefaultSocket() {
			return err
		}
		_, absent := os.Lstat(control.DefaultSocket())
		if labs, _ := session.List(); absent == nil || len(labs) == 0 {
			return err
		}
		return fmt.Errorf("%w; for a switch of the lab that is up, write `rbridge lab %s %s`", err, word, labCommand().Command(word).ArgsUsage)
	}
}
