package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// helpCommand replaces the library's, which knows no subcommands.
func helpCommand() *cli.Command {
	return &cli.Command{
		Name: "help", Usage: "describe a command", ArgsUsage: "[COMMAND]...",
		Action: func(c *cli.Context) error {
			words, err := argumentsAndFlags(c)
			if err != nil {
				return err
			}
			return helpOn(words)
		},
	}
}

// offerHelp makes --help, -h and the word help describe a command.
//
// The library's own flag would take an argument after it for a topic. Without
// it, package flag reports the first two as an error, which [badFlag] answers.
func offerHelp(command *cli.Command) {
	command.HideHelp = true
	if !command.Hidden {
		command.Action = orHelp(command.Action)
	}
	for _, f := range command.Flags {
		if onOff, ok := f.(*cli.BoolFlag); ok {
			onOff.DisableDefaultText = true
		}
	}
}

// orHelp answers the word help. Where it could be an argument it must stand
// alone, so that `port del -- help` still reaches a port of that name.
func orHelp(action cli.ActionFunc) cli.ActionFunc {
	return func(c *cli.Context) error {
		switch {
		case c.Args().First() != "help":
		case len(c.Command.Subcommands) > 0:
			return helpOn(append(strings.Fields(c.Command.HelpName)[1:], c.Args().Tail()...))
		case c.Command.ArgsUsage == "", slices.Equal(typedWords(c), []string{"help"}):
			return printHelp(c)
		}
		return action(c)
	}
}

// configHelp answers `rbridge help config`, though that is no command.
const configHelp = `A config file is TOML. Its keys are described in docs/config.md, which is in the
source and in a release's archive, and which the package puts in /usr/share/doc/rbridge.

   rbridge check FILE          validates one
   rbridge run --config FILE   runs it
   rbridge help port add       describes the specs in its list of ports
`

// helpOn describes the command that some words name, and ignores its arguments.
func helpOn(words []string) error {
	app := newApp()
	if slices.Equal(words, []string{"config"}) {
		_, err := fmt.Print(configHelp)
		return err
	}
	line, known := []string{app.Name}, app.VisibleCommands()
	for _, word := range words {
		if len(known) == 0 || strings.HasPrefix(word, "-") {
			break
		}
		i := slices.Index(commandNames(known), word)
		if i < 0 {
			return noCommand(strings.Join(line, " "), word, known)
		}
		line, known = append(line, word), known[i].VisibleCommands()
	}
	return app.Run(append(line, "--help"))
}

// printHelp describes the command of c. Its error ends the program with status 0,
// since asking for help must never carry the command out.
func printHelp(c *cli.Context) error {
	switch {
	case isTop(c):
		cli.HelpPrinter(c.App.Writer, cli.AppHelpTemplate, c.App)
	case len(c.Command.Subcommands) > 0:
		cli.HelpPrinter(c.App.Writer, cli.SubcommandHelpTemplate, c.Command)
	default:
		cli.HelpPrinter(c.App.Writer, cli.CommandHelpTemplate, c.Command)
	}
	return cli.Exit("", 0)
}

// isTop reports whether no command has been named yet.
func isTop(c *cli.Context) bool { return c.Command.Name == c.App.Name }
