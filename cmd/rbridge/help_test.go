package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/lab/session"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

// visibleCommands returns them by their whole names, with the program itself.
func visibleCommands() map[string]*cli.Command {
	app := newApp()
	commands := map[string]*cli.Command{app.Name: {Usage: app.Usage, Subcommands: app.Commands}}
	for name, command := range allCommands(app.Name, app.Commands) {
		if !command.Hidden {
			commands[name] = command
		}
	}
	return commands
}

func TestEachFormOfHelpOnEveryCommand(t *testing.T) {
	t.Parallel()
	dir := bintest.ShortDir(t) // For a command that is wrongly carried out.
	for name, command := range visibleCommands() {
		words := strings.Fields(name)[1:]
		for _, form := range [][]string{
			slices.Concat(words, []string{"--help"}), slices.Concat(words, []string{"-h"}),
			slices.Concat(words, []string{"help"}), slices.Concat([]string{"help"}, words),
		} {
			cmd := exec.Command(bintest.Binary(t), form...)
			cmd.Env = append(os.Environ(), controlVariable+"="+filepath.Join(dir, "control"), session.HomeVariable+"="+dir)
			got := bintest.Finish(t, cmd)
			if got.Status != 0 || got.Stderr != "" || !strings.HasPrefix(got.Stdout, "NAME:\n   "+name+" - "+command.Usage+"\n") {
				t.Errorf("rbridge %s: %v", strings.Join(form, " "), got)
				continue
			}
			for _, f := range command.VisibleFlags() {
				must.Contain(t, got.Stdout, "   --"+f.Names()[0])
			}
			for _, below := range command.VisibleCommands() {
				must.Contain(t, got.Stdout, "   "+below.Name+" ")
			}
		}
	}
}

// Advice goes stale when a command or a flag is added, renamed or removed.
func TestHabitsFitTheCommands(t *testing.T) {
	commands := visibleCommands()
	advised := regexp.MustCompile("`(rbridge(?: [a-z]+)+)")
	for name, h := range commandHabits {
		command := commands[name]
		if command == nil {
			t.Errorf("there is no %s", name)
			continue
		}
		texts := []string{h.flag, h.argument}
		for words, advice := range h.words {
			texts = append(texts, advice)
			for word := range strings.FieldsSeq(words) {
				if command.Command(word) != nil || word[0] == '-' && hasFlag(command, strings.TrimLeft(word, "-")) {
					t.Errorf("%s has %s, and needs no advice on it", name, word)
				}
			}
		}
		for _, line := range advised.FindAllStringSubmatch(strings.Join(texts, "\n"), -1) {
			words := strings.Fields(line[1])
			at := commands[words[0]]
			for words = words[1:]; at != nil && len(words) > 0 && len(at.Subcommands) > 0; words = words[1:] {
				at = at.Command(words[0])
			}
			if at == nil {
				t.Errorf("%s advises %s, which is no command", name, line[1])
			}
		}
	}
}

func TestHelpNamesEveryPortKey(t *testing.T) {
	words := regexp.MustCompile(`[a-z-]+`).FindAllString(specHelp, -1)
	for _, target := range []string{"tap:a", "vxlan:192.0.2.1"} {
		_, err := config.ParsePort(target + ",zzzzzzzz=1")
		_, keys, _ := strings.Cut(err.Error(), "one of ")
		for key := range strings.SplitSeq(keys, ", ") {
			if !slices.Contains(words, key) {
				t.Errorf("the help lacks the key %q", key)
			}
		}
	}
}
