package main

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/vswitch/control"
)

// usageError is a mistake on the command line, for which the exit status is 2.
func usageError(format string, args ...any) error {
	return cli.Exit(fmt.Sprintf(format, args...), 2)
}

// explainMistakes makes each mistake on the command line one line of error,
// where the library would print all the help.
func explainMistakes(app *cli.App) {
	app.OnUsageError, app.Action = badTopFlag, needCommand
	var visit func([]*cli.Command)
	visit = func(commands []*cli.Command) {
		for _, command := range commands {
			command.OnUsageError, command.HideHelpCommand = badFlag, true
			if command.Action == nil {
				command.Action = needCommand
			}
			visit(command.Subcommands)
		}
	}
	visit(app.Commands)
}

// badTopFlag is for a flag before any command.
func badTopFlag(c *cli.Context, err error, _ bool) error {
	name, unknown := strings.CutPrefix(err.Error(), unknownFlag)
	switch {
	case !unknown:
		return badFlag(c, err, false)
	case name == "version", name == "v", name == "V":
		return printVersion(c)
	}
	return usageError("%s stands before the command; put flags after it, or see `%s --help`", dashed(name), c.App.Name)
}

// unknownFlag and bareFlag begin the flag package's errors.
const (
	unknownFlag = "flag provided but not defined: -"
	bareFlag    = "flag needs an argument: -"
)

func dashed(name string) string {
	if len(name) == 1 {
		return "-" + name
	}
	return "--" + name
}

func badFlag(c *cli.Context, err error, _ bool) error {
	var known []string
	for _, f := range c.Command.VisibleFlags() {
		known = append(known, "--"+f.Names()[0])
	}
	if name, ok := strings.CutPrefix(err.Error(), unknownFlag); ok {
		return usageError("`%s` has no flag %s; %s", c.Command.HelpName, dashed(name), suggest.Hint("--"+name, known))
	}
	if name, ok := strings.CutPrefix(err.Error(), bareFlag); ok {
		return usageError("%s needs a value; see `%s --help`", dashed(name), c.Command.HelpName)
	}
	return usageError("%v; see `%s --help`", err, c.Command.HelpName)
}

func needCommand(c *cli.Context) error {
	switch {
	case c.Args().Present():
		return noCommand(c.Command.HelpName, c.Args().First(), c.Command.VisibleCommands())
	case c.Command.Name == c.App.Name:
		return cli.ShowAppHelp(c)
	}
	return usageError("`%s` needs one of %s", c.Command.HelpName, strings.Join(commandNames(c.Command.VisibleCommands()), ", "))
}

func noCommand(parent, word string, known []*cli.Command) error {
	return usageError("`%s` has no command %q; %s", parent, word, suggest.Hint(word, commandNames(known)))
}

func commandNames(commands []*cli.Command) (names []string) {
	for _, command := range commands {
		names = append(names, command.Name)
	}
	return names
}

// helpCommand replaces the library's, which knows no subcommands.
func helpCommand() *cli.Command {
	return &cli.Command{
		Name: "help", Usage: "describe a command", ArgsUsage: "[COMMAND]...",
		Action: func(c *cli.Context) error {
			line, command := []string{c.App.Name}, &cli.Command{Subcommands: c.App.Commands}
			for _, word := range c.Args().Slice() {
				known := command.VisibleCommands()
				if command = command.Command(word); command == nil && len(known) > 0 {
					return noCommand(strings.Join(line, " "), word, known)
				}
				if command == nil {
					break
				}
				line = append(line, word)
			}
			return newApp().Run(append(line, "--help"))
		},
	}
}

// arguments returns exactly n arguments. It also takes flags that stand after
// one, which the library leaves unread.
func arguments(c *cli.Context, n int) ([]string, error) {
	args, err := argumentsAndFlags(c)
	switch {
	case err != nil:
		return nil, err
	case len(args) < n:
		return nil, usageError("an argument is missing; write `%s %s`", c.Command.HelpName, c.Command.ArgsUsage)
	case len(args) > n:
		return nil, usageError("unexpected argument %q; see `%s --help`", args[n], c.Command.HelpName)
	}
	return args, nil
}

func argumentsAndFlags(c *cli.Context) (args []string, err error) {
	late := flag.NewFlagSet(c.Command.Name, flag.ContinueOnError)
	late.SetOutput(io.Discard)
	for _, f := range c.Command.Flags {
		for _, name := range f.Names() {
			set := func(value string) error { return c.Set(f.Names()[0], value) }
			if _, isBool := f.(*cli.BoolFlag); isBool {
				late.BoolFunc(name, "", set)
			} else {
				late.Func(name, "", set)
			}
		}
	}
	for rest := c.Args().Slice(); len(rest) > 0; rest = late.Args() {
		args = append(args, rest[0])
		if err := late.Parse(rest[1:]); err != nil {
			return nil, badFlag(c, err, true)
		}
	}
	if c.Bool("help") { // Asking for help must never carry the command out.
		cli.HelpPrinter(c.App.Writer, cli.CommandHelpTemplate, c.Command)
		return nil, cli.Exit("", 0)
	}
	return args, nil
}

func controlFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "control", Usage: "the switch's control `SOCKET`", TakesFile: true,
		DefaultText: "one for each user and network namespace",
	}
}

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "print JSON"} }

// stringFlag returns a flag that may stand before a subcommand or after it.
func stringFlag(c *cli.Context, name string) string {
	for _, level := range c.Lineage() {
		if level.IsSet(name) {
			return level.String(name)
		}
	}
	return ""
}

// wantsJSON is [stringFlag] for --json.
func wantsJSON(c *cli.Context) bool { return stringFlag(c, "json") == "true" }

// client returns a client for the switch that the command line names.
func client(c *cli.Context) *control.Client {
	return control.NewClient(controlSocket(stringFlag(c, "control")))
}

// controlSocket returns the socket that was given, or else the default.
func controlSocket(given string) string {
	return cmp.Or(given, os.Getenv(controlVariable), control.DefaultSocket())
}

// controlVariable names the socket for commands that have no --control.
const controlVariable = "RBRIDGE_CONTROL"
