package main

import (
	"cmp"
	"flag"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

// arguments returns exactly n arguments.
func arguments(c *cli.Context, n int) ([]string, error) { return someArguments(c, n, n) }

// someArguments returns from least to most arguments.
func someArguments(c *cli.Context, least, most int) ([]string, error) {
	args, err := argumentsAndFlags(c)
	switch {
	case err != nil:
		return nil, err
	case len(args) < least:
		return nil, missingArgument(c)
	case len(args) > most:
		return nil, usageError("unexpected argument %q; %s", args[most], argumentHint(c, args[most]))
	}
	return args, nil
}

func missingArgument(c *cli.Context) error {
	return usageError("an argument is missing; write `%s`", synopsis(c))
}

func synopsis(c *cli.Context) string {
	return strings.TrimSpace(c.Command.HelpName + " " + c.Command.ArgsUsage)
}

func argumentHint(c *cli.Context, word string) string {
	for _, f := range c.Command.VisibleFlags() {
		if name, _, _ := strings.Cut(word, "="); name == f.Names()[0] {
			return "a flag begins with dashes: --" + word
		}
	}
	return cmp.Or(habitsOf(c.Command.HelpName).argument, "write `"+synopsis(c)+"`, or see `"+c.Command.HelpName+" --help`")
}

// argumentsAndFlags returns the arguments. It also takes the flags that stand
// after one, which the library leaves unread.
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
		args, rest = append(args, rest[0]), rest[1:]
		// As in `lab capture rb1 -- -w -`, by the habit of `lab exec`.
		if len(rest) > 1 && rest[0] == "--" && strings.HasPrefix(rest[1], "-") {
			if name, _, _ := strings.Cut(strings.TrimLeft(rest[1], "-"), "="); hasFlag(c.Command, name) {
				rest = rest[1:]
			}
		}
		if err := late.Parse(rest); err != nil {
			return nil, badFlag(c, err, true)
		}
	}
	return args, nil
}

// typedWords returns all that follows a command's name, flags too.
func typedWords(c *cli.Context) []string {
	if isTop(c) {
		return nil
	}
	return c.Lineage()[1].Args().Tail()
}
