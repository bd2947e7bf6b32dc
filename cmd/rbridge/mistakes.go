package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/text/suggest"
)

// usageError is a mistake on the command line, for which the exit status is 2.
func usageError(format string, args ...any) error {
	return cli.Exit(fmt.Sprintf(format, args...), 2)
}

// explainMistakes makes each mistake in a command one line of error, where the
// library would print all the help.
func explainMistakes(command *cli.Command) {
	command.OnUsageError = badFlag
	if command.Action == nil {
		command.Action = needCommand
	}
}

func needCommand(c *cli.Context) error {
	switch {
	case c.Args().Present():
		return noCommand(c.Command.HelpName, c.Args().First(), c.Command.VisibleCommands())
	case isTop(c):
		return printHelp(c)
	}
	return usageError("`%s` needs one of %s", c.Command.HelpName, strings.Join(commandNames(c.Command.VisibleCommands()), ", "))
}

func noCommand(parent, word string, known []*cli.Command) error {
	return usageError("`%s` has no command %q; %s", parent, word, commandHint(parent, word, known))
}

// commandHint prefers what the word is known to mean to what it looks like.
func commandHint(parent, word string, known []*cli.Command) string {
	if advice := habitsOf(parent).advice(word); advice != "" {
		return advice
	}
	var below []string
	for name, command := range allCommands(parent, known) {
		if command.Name == word && !command.Hidden {
			below = append(below, "`"+name+"`")
		}
	}
	if len(below) > 0 {
		return "did you mean " + strings.Join(below, " or ") + "?"
	}
	return suggest.Hint(word, commandNames(known))
}

func commandNames(commands []*cli.Command) (names []string) {
	for _, command := range commands {
		names = append(names, command.Name)
	}
	return names
}

// These begin the errors of package flag.
const (
	unknownFlag = "flag provided but not defined: -"
	bareFlag    = "flag needs an argument: -"
	notOnOrOff  = "invalid boolean value "
)

// badFlag words an error of package flag.
func badFlag(c *cli.Context, err error, _ bool) error {
	if errors.Is(err, flag.ErrHelp) {
		return printHelp(c)
	}
	if name, ok := strings.CutPrefix(err.Error(), unknownFlag); ok {
		return noFlag(c, name)
	}
	if name, ok := strings.CutPrefix(err.Error(), bareFlag); ok {
		return usageError("%s needs a value; see `%s --help`", dashed(name), c.Command.HelpName)
	}
	if rest, ok := strings.CutPrefix(err.Error(), notOnOrOff); ok {
		_, rest, _ = strings.Cut(rest, `" for -`)
		name, _, _ := strings.Cut(rest, ":")
		return usageError("%s takes no value but true or false; write it alone", dashed(name))
	}
	return usageError("%v; see `%s --help`", err, c.Command.HelpName)
}

func dashed(name string) string {
	if len(name) == 1 {
		return "-" + name
	}
	return "--" + name
}

func noFlag(c *cli.Context, name string) error {
	typed := dashed(name)
	if slices.Contains(typedWords(c), "-"+name) {
		typed = "-" + name
	}
	if isTop(c) && slices.Contains([]string{"version", "v", "V"}, name) {
		return printVersion(c)
	}
	var owners []string
	for owner, command := range allCommands(c.Command.HelpName, c.Command.Subcommands) {
		if hasFlag(command, name) {
			owners = append(owners, owner)
		}
	}
	switch {
	case len(owners) == 1:
		return usageError("%s belongs to another command; write `%s %[1]s`", typed, owners[0])
	case len(owners) > 1:
		return usageError("%s stands before the command; put flags after it, or see `%s --help`", typed, c.Command.HelpName)
	}
	return usageError("`%s` has no flag %s; %s", c.Command.HelpName, typed, flagHint(c, name))
}

func hasFlag(command *cli.Command, name string) bool {
	return slices.ContainsFunc(command.Flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) })
}

// flagHint compares names without their dashes, by which all flags look alike.
func flagHint(c *cli.Context, name string) string {
	habits := habitsOf(c.Command.HelpName)
	var known, begun []string
	for _, f := range c.Command.VisibleFlags() {
		if known = append(known, f.Names()[0]); strings.HasPrefix(f.Names()[0], name) {
			begun = append(begun, f.Names()[0])
		}
	}
	near, isNear := suggest.Nearest(name, known)
	switch advice := habits.advice(dashed(name)); {
	case advice != "":
		return advice
	case len(begun) > 0:
		return `did you mean "--` + strings.Join(begun, `" or "--`) + `"?`
	case isNear && len(name) > 2:
		return `did you mean "--` + near + `"?`
	case len(known) == 0:
		return "see `" + c.Command.HelpName + " --help`"
	}
	return cmp.Or(habits.flag, "it takes --"+strings.Join(known, ", --"))
}
