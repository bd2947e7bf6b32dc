package main

import (
	"context"
	"embed"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/internal/text/suggest"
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
			line := partialLine{command: &cli.Command{Subcommands: c.App.VisibleCommands()}}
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
	args    int
	flag    string // The one whose value comes next.
	socket  string
}

type offer struct{ word, help string }

func (l *partialLine) read(word string) {
	switch name, value, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "="); {
	case l.flag != "":
		if l.flag == "control" {
			l.socket = word
		}
		l.flag = ""
	case strings.HasPrefix(word, "-"):
		for _, f := range l.command.Flags {
			if _, isBool := f.(*cli.BoolFlag); !isBool && slices.Contains(f.Names(), name) {
				l.flag = f.Names()[0]
			}
		}
		if hasValue && l.flag != "" {
			l.read(value)
		}
	case l.args == 0 && l.command.Command(word) != nil:
		l.command, l.path = l.command.Command(word), strings.TrimSpace(l.path+" "+word)
	default:
		l.args++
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
	case l.args == 0:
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
	case is("port add", ""), l.flag == "port", l.flag == "uplink":
		return bare("tap:", "vxlan:", "iface:", "stream:", "dgram:")
	case is("completion", ""):
		return bare(shells...)
	case is("show topology", "format"):
		return bare("table", "dot", "mermaid")
	case is("lab draw", "format"):
		return bare("text", "dot", "mermaid")
	case l.flag == "log-level":
		return bare("debug", "info", "warn", "error")
	}
	return nil
}

func (l *partialLine) ports(ctx context.Context) (offers []offer) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	// Without a switch there is nothing to offer.
	ports, _ := control.NewClient(controlSocket(l.socket)).Ports(ctx)
	for _, p := range ports {
		offers = append(offers, offer{p.Name, string(p.Kind)})
	}
	return offers
}

func bare(words ...string) (offers []offer) {
	for _, word := range words {
		offers = append(offers, offer{word: word})
	}
	return offers
}
