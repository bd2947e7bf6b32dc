package main

import (
	"cmp"
	"context"
	"embed"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// Each script asks `rbridge complete-words`, and offers files if that has nothing.
//
//go:embed completions
var completionScripts embed.FS

var shells = []string{"bash", "zsh", "fish"}

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:        "completion",
		Usage:       "print a script that completes rbridge's commands in a shell",
		ArgsUsage:   strings.Join(shells, "|"),
		Description: "For bash and zsh: source <(rbridge completion bash)\n\nFor fish: rbridge completion fish | source",
		Action: func(c *cli.Context) error {
			args, err := arguments(c, 1)
			if err != nil {
				return err
			}
			script, err := completionScripts.ReadFile("completions/" + args[0])
			if err != nil {
				return usageError("there is no completion for %q; %s", args[0], suggest.Hint(args[0], shells))
			}
			_, err = c.App.Writer.Write(script)
			return err
		},
	}
}

// completeWordsCommand takes a command line that ends with the word to complete.
// It prints a line for each way to do so: the word, a tab and any help.
func completeWordsCommand() *cli.Command {
	return &cli.Command{
		Name: "complete-words", Hidden: true, SkipFlagParsing: true,
		Action: func(c *cli.Context) error {
			words := c.Args().Slice()
			if len(words) == 0 {
				return nil
			}
			line := partialLine{command: &cli.Command{Subcommands: c.App.VisibleCommands()}, given: map[string]string{}}
			for _, word := range words[:len(words)-1] {
				line.read(word)
			}
			for _, o := range line.complete(c.Context, words[len(words)-1]) {
				fmt.Fprintf(c.App.Writer, "%s\t%s\n", printable.String(o.word), o.help)
			}
			return nil
		},
	}
}

// partialLine is what the finished words of a command line have said.
type partialLine struct {
	command *cli.Command
	path    string // Like "port del".
	args    []string
	flag    string            // The one whose value comes next.
	given   map[string]string // The flags' values.
}

type offer struct{ word, help string }

func (l *partialLine) read(word string) {
	switch name, value, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "="); {
	case l.flag != "":
		l.given[l.flag], l.flag = word, ""
	case strings.HasPrefix(word, "-"):
		for _, f := range l.command.Flags {
			if _, isBool := f.(*cli.BoolFlag); !isBool && slices.Contains(f.Names(), name) {
				l.flag = f.Names()[0]
			}
		}
		if hasValue && l.flag != "" {
			l.read(value)
		}
	case word == "help" && len(l.command.Subcommands) > 0: // The commands may follow it.
	case len(l.args) == 0 && l.command.Command(word) != nil:
		l.command, l.path = l.command.Command(word), strings.TrimSpace(l.path+" "+word)
	default:
		l.args = append(l.args, word)
	}
}

func (l *partialLine) complete(ctx context.Context, word string) (offers []offer) {
	switch flag, _, hasValue := strings.Cut(word, "="); {
	case l.flag != "":
		offers = l.values(ctx)
	case strings.HasPrefix(word, "-") && hasValue:
		if l.read(flag); l.flag != "" {
			for _, o := range l.values(ctx) {
				offers = append(offers, offer{flag + "=" + o.word, o.help})
			}
		}
	case strings.HasPrefix(word, "-"):
		for _, f := range l.command.VisibleFlags() {
			if described, ok := f.(cli.DocGenerationFlag); ok {
				offers = append(offers, offer{"--" + f.Names()[0], strings.ReplaceAll(described.GetUsage(), "`", "")})
			}
		}
	case len(l.args) > 0:
		offers = l.labWords()
	default:
		for _, command := range l.command.VisibleCommands() {
			offers = append(offers, offer{command.Name, command.Usage})
		}
		offers = append(offers, l.values(ctx)...)
	}
	return slices.DeleteFunc(offers, func(o offer) bool { return !strings.HasPrefix(o.word, word) })
}

// values returns those of the open flag or, without one, of the first argument.
func (l *partialLine) values(ctx context.Context) []offer {
	is := func(path, flag string) bool { return l.path == path && l.flag == flag }
	switch {
	case is("port del", ""), is("capture", "port"):
		return l.ports(ctx)
	case l.flag == "gateway":
		return slices.DeleteFunc(l.ports(ctx), func(o offer) bool { return o.help != string(config.Gateway) })
	case is("forward del", ""):
		return l.forwards(ctx)
	case l.flag == "lab", l.flag == "" && strings.HasPrefix(l.path, "lab "):
		return l.labWords()
	case is("lab capture", "port"):
		return bare(l.roster().Names()...) // A lab's port has the name of what it leads to.
	case is("port add", ""), l.flag == "port", l.flag == "uplink":
		return bare("tap:", "veth:", "vxlan:", "iface:", "stream:", "dgram:", "gateway:")
	case is("completion", ""):
		return bare(shells...)
	case is("show topology", "format"), is("lab show", "format"):
		return bare("table", "dot", "mermaid")
	case is("lab draw", "format"):
		return bare("text", "dot", "mermaid")
	case l.flag == "mode":
		return bare("push", "pull", "both")
	case l.flag == "fastpath":
		return bare("auto", "off")
	case l.flag == "log-level":
		return bare("debug", "info", "warn", "error")
	}
	return nil
}

// rowsOf asks the line's switch for a report. Without a switch there is nothing to offer.
func rowsOf[Row any](ctx context.Context, l *partialLine, get func(*control.Client, context.Context) ([]Row, error)) []Row {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	rows, _ := get(control.NewClient(controlSocket(l.given["control"])), ctx)
	return rows
}

func (l *partialLine) ports(ctx context.Context) (offers []offer) {
	for _, p := range rowsOf(ctx, l, (*control.Client).Ports) {
		offers = append(offers, offer{p.Name, string(p.Kind)})
	}
	return offers
}

func (l *partialLine) forwards(ctx context.Context) (offers []offer) {
	for _, f := range rowsOf(ctx, l, (*control.Client).Forwards) {
		if f.Added && cmp.Or(l.given["gateway"], f.Port) == f.Port {
			hostEnd := gateway.Forward{Protocol: f.Protocol, Listen: f.Listen}
			offers = append(offers, offer{config.FormatForward(hostEnd), "to " + printable.String(f.Guest)})
		}
	}
	return offers
}

// labWords returns the labs for --lab, and else the names that a lab's command
// takes next.
func (l *partialLine) labWords() []offer {
	if l.flag == "lab" {
		labs, _ := session.List()
		return bare(labs...)
	}
	kinds := strings.Fields(l.command.ArgsUsage)
	if !strings.HasPrefix(l.path, "lab ") || len(l.args) >= len(kinds) {
		return nil
	}
	switch strings.Trim(kinds[len(l.args)], "[]") {
	case "SWITCH":
		return bare(l.roster().Switches...)
	case "HOST", "TARGET", "SRC", "DST":
		return bare(l.roster().HostNames()...)
	case switchOrHost:
		return bare(l.roster().Names()...)
	case "SUBJECT":
		return bare(commandNames(showCommand().Subcommands)...)
	}
	return nil
}

// roster is empty if the lab is not up.
func (l *partialLine) roster() (r lab.Roster) {
	if running, err := session.Find(plan.Name(cmp.Or(l.given["lab"], os.Getenv(labVariable)))); err == nil {
		r, _ = running.Roster()
	}
	return r
}

func bare[Word ~string](words ...Word) (offers []offer) {
	for _, word := range words {
		offers = append(offers, offer{word: string(word)})
	}
	return offers
}
