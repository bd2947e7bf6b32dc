package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/text/plural"
	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:        "check",
		Usage:       "validate a config, lab or directory file without running it",
		ArgsUsage:   "FILE",
		Description: "A file whose name ends in .csv or .tsv is a directory. With a config file, the key and directory files that it names are checked too.",
		Action: func(c *cli.Context) error {
			args, err := arguments(c, 1)
			if err != nil {
				return err
			}
			summary, err := check(args[0])
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(c.App.Writer, "%s: ok: %s\n", printable.String(args[0]), summary)
			return err
		},
	}
}

// labKey finds a key that only a lab file has.
var labKey = regexp.MustCompile(`(?im)^[\s\[]*"?(switches|links|hosts)"?\s*[=\]]`)

func isLab(source plan.Source) bool { return labKey.MatchString(source.Text) }

// isRegular reports whether a file can be read twice, which a pipe can't.
func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// check tells the kinds of file apart by their names and their keys.
func check(path string) (summary string, err error) {
	if slices.Contains([]string{".csv", ".tsv"}, strings.ToLower(filepath.Ext(path))) {
		records, err := directory.CSV{Path: path}.Load()
		return "a directory of " + plural.Count(len(records), "record", "records"), err
	}
	if source, err := plan.Read(path); err == nil && isLab(source) {
		lab, err := source.Parse()
		if err != nil {
			return "", err
		}
		return fmt.Sprintf("a lab of %s and %s", plural.Count(len(lab.Switches), "switch", "switches"), plural.Count(len(lab.Hosts), "host", "hosts")), nil
	}
	cfg, err := config.Load(path)
	if err != nil {
		return "", err
	}
	ports, bindings := plural.Count(len(cfg.AllPorts()), "port", "ports"), plural.Count(len(cfg.Bindings), "binding", "bindings")
	return fmt.Sprintf("a config of %s and %s", ports, bindings), vswitch.Check(cfg)
}
