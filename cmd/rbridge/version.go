package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/urfave/cli/v2"
)

// The linker sets these in a release.
var version, commit, date string

func versionCommand() *cli.Command {
	return &cli.Command{
		Name:  "version",
		Usage: "print the version, and what it was built from",
		Action: func(c *cli.Context) error {
			if _, err := arguments(c, 0); err != nil {
				return err
			}
			return printVersion(c)
		},
	}
}

func printVersion(c *cli.Context) error {
	_, err := fmt.Fprintf(c.App.Writer, "rbridge %v %s %s/%s\n", thisBuild(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

// build says where a binary came from. Its commit and date may be unknown.
type build struct{ version, commit, date string }

func thisBuild() build {
	linked := build{version, commit, date}
	if info, ok := debug.ReadBuildInfo(); ok {
		return linked.or(info)
	}
	return linked
}

// or fills the gaps in b with what the Go tool recorded.
func (b build) or(info *debug.BuildInfo) build {
	recorded := map[string]string{}
	for _, s := range info.Settings {
		recorded[s.Key] = s.Value
	}
	return build{
		cmp.Or(b.version, info.Main.Version, "(devel)"),
		cmp.Or(b.commit, recorded["vcs.revision"]),
		cmp.Or(b.date, recorded["vcs.time"]),
	}
}

func (b build) String() string {
	if b.commit == "" {
		return b.version
	}
	return fmt.Sprintf("%s (commit %.12s, %s)", b.version, b.commit, b.date)
}
