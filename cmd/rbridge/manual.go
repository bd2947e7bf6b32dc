package main

import (
	"cmp"
	_ "embed"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

// manualTemplate replaces the library's, which has no place for a command's
// arguments or description.
//
//go:embed manual.tmpl
var manualTemplate string

func manCommand() *cli.Command {
	return &cli.Command{
		Name:        "man",
		Usage:       "print the manual page",
		Description: "To read it: rbridge man | man -l -",
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			app, from := newApp(), thisBuild()
			day, _, _ := strings.Cut(from.date, "T")
			app.Metadata = map[string]any{
				"version": from.version, "date": day,
				"entries": manualEntries(app.Name, app.Commands), "ports": manualText(specHelp),
			}
			cli.MarkdownDocTemplate = manualTemplate
			page, err := app.ToMan()
			if err == nil {
				_, err = io.WriteString(c.App.Writer, page)
			}
			return err
		},
	}
}

// manualEntry is a command's part of the page, in Markdown.
type manualEntry struct {
	Synopsis, Usage, Description string
	Flags                        []manualFlag
}

type manualFlag struct{ Names, Usage string }

var markdown = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "[", `\[`, "]", `\]`, "<", `\<`, "|", `\|`)

func manualEntries(parent string, commands []*cli.Command) (entries []manualEntry) {
	for _, command := range commands {
		if command.Hidden {
			continue
		}
		name := parent + " " + command.Name
		synopsis, _, _ := strings.Cut(cmp.Or(command.UsageText, name+" "+command.ArgsUsage), "\n")
		entry := manualEntry{
			Synopsis:    markdown.Replace(strings.TrimSpace(synopsis)),
			Usage:       markdown.Replace(strings.ToUpper(command.Usage[:1]) + command.Usage[1:] + "."),
			Description: manualText(strings.Replace(command.Description, specHelp, "For SPEC, see PORTS.", 1)),
		}
		for _, f := range command.VisibleFlags() {
			if f.Names()[0] != "control" { // That is described once.
				names, usage, _ := strings.Cut(f.String(), "\t")
				names, _, _ = strings.Cut(names, " [")
				entry.Flags = append(entry.Flags, manualFlag{names, markdown.Replace(usage)})
			}
		}
		entries = append(append(entries, entry), manualEntries(name, command.Subcommands)...)
	}
	return entries
}

// manualText keeps the layout of the paragraphs that are indented.
func manualText(help string) string {
	paragraphs := strings.Split(help, "\n\n")
	for i, p := range paragraphs {
		if paragraphs[i] = markdown.Replace(p); strings.HasPrefix(p, " ") {
			paragraphs[i] = "```\n" + p + "\n```"
		}
	}
	return strings.Join(paragraphs, "\n\n")
}
