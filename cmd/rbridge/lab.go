package main

import (
	"cmp"
	"fmt"
	"os"
	"os/signal"
	"reflect"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/vswitch/config"
)

// labVariable names the lab for commands that have no --lab.
const labVariable = "RBRIDGE_LAB"

func labCommand() *cli.Command {
	up := &cli.Command{
		Name: "up", Usage: "bring a lab up, and keep it until Ctrl-C or `rbridge lab down`", ArgsUsage: "[FILE]",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "detach", Aliases: []string{"d"}, Usage: "return when the lab is up, and leave it running"},
			netstackFlag(),
			&cli.StringFlag{Name: "lab", Usage: "call the lab `NAME`", DefaultText: "the file's name"},
		},
		Action: func(c *cli.Context) error { return launchLab(c, session.UntilStopped) },
	}
	worker := &cli.Command{Name: "worker", Hidden: true, Action: func(c *cli.Context) error { return session.Work(c.Context) }}
	return &cli.Command{
		Name:      "lab",
		Usage:     "run a campus of switches and hosts on this machine, without root",
		UsageText: "rbridge lab [--netstack] [FILE]\nrbridge lab COMMAND [--lab NAME] ...",
		Description: "Without a command, it brings up the lab in FILE, checks it, prints what it measured and takes\n" +
			"it down. Without a FILE, the lab is three switches in a triangle, with a host on each.",
		Flags:       []cli.Flag{netstackFlag(), labFlag()},
		Action:      func(c *cli.Context) error { return launchLab(c, session.UntilChecked) },
		Subcommands: slices.Concat([]*cli.Command{up}, runningLabCommands(), []*cli.Command{worker}),
	}
}

func netstackFlag() cli.Flag {
	return &cli.BoolFlag{Name: "netstack", Usage: "use in-process hosts, also where namespaces and TAPs would work"}
}

func labFlag() cli.Flag {
	return &cli.StringFlag{Name: "lab", Usage: "the lab's `NAME`", DefaultText: "the only one that is up"}
}

// labName returns the name that the command line gives the lab, if any.
func labName(c *cli.Context) (plan.Name, error) {
	text := cmp.Or(stringFlag(c, "lab"), os.Getenv(labVariable))
	if text == "" {
		return "", nil
	}
	return nameArgument(text)
}

func nameArgument(text string) (plan.Name, error) {
	name, err := plan.ParseName(text)
	if err != nil {
		return "", usageError("%v", err)
	}
	return name, nil
}

func launchLab(c *cli.Context, life session.Life) error {
	source, err := labSource(c)
	if err != nil {
		return err
	}
	name, err := labName(c)
	if err != nil {
		return err
	}
	order := session.Order{Source: source, Name: cmp.Or(name, source.Name()), Life: life}
	if c.Bool("detach") {
		order.Life = session.UntilDown
	}
	if stringFlag(c, "netstack") == "true" {
		order.InProcess = "--netstack was given"
	}
	stopped, release := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer release()
	go func() {
		<-stopped.Done()
		release() // A second signal ends this process at once; the lab still cleans up.
	}()
	if err := session.Launch(stopped, c.App.Writer, order, "lab", "worker"); err != nil {
		return err
	}
	if order.Life == session.UntilStopped {
		fmt.Fprintf(c.App.Writer, "Lab %s is down.\n", order.Name)
	}
	return nil
}

func noLabCommand(c *cli.Context, word string) error {
	name, _ := plan.ParseName(word)
	if up, _ := session.List(); slices.Contains(up, name) {
		return usageError("a lab named %s is up; name it after a command, like `rbridge lab status --lab %[1]s`", name)
	}
	if _, err := os.Stat(word + ".toml"); err == nil {
		return usageError("there is no file %q; did you mean %q?", word, word+".toml")
	}
	return usageError("`%s` has no command %q, and there is no such file; %s",
		c.Command.HelpName, word, commandHint(c.Command.HelpName, word, c.Command.VisibleCommands()))
}

func labSource(c *cli.Context) (plan.Source, error) {
	// A word that names no file is more likely a mistyped command.
	if word := c.Args().First(); word != "" && len(c.Command.Subcommands) > 0 && !strings.ContainsAny(word, "./") {
		if _, err := os.Stat(word); err != nil {
			return plan.Source{}, noLabCommand(c, word)
		}
	}
	switch args, err := argumentsAndFlags(c); {
	case err != nil:
		return plan.Source{}, err
	case len(args) > 1:
		return plan.Source{}, usageError("unexpected argument %q; a lab has one file", args[1])
	case len(args) == 1:
		return readLab(args[0])
	}
	return plan.Default(), nil
}

// readLab refuses a switch's config file in words that say what it is.
func readLab(path string) (plan.Source, error) {
	source, err := plan.Read(path)
	if err != nil || isLab(source) || !isRegular(path) {
		return source, err
	}
	if cfg, err := config.Load(path); err == nil && !reflect.ValueOf(cfg).IsZero() {
		return source, fmt.Errorf("%s is a switch's config, and not a lab; run it with `rbridge run --config %[1]s`", path)
	}
	return source, nil
}
