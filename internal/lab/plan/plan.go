// Package plan reads lab files: which switches there are, how they are linked,
// and which hosts are on them.
package plan

import (
	_ "embed" // For the default lab.
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/internal/text/textfile"
	"github.com/rbridge/rbridge/internal/text/tomlfile"
	"github.com/rbridge/rbridge/vswitch/config"
)

// The limits of a lab.
const (
	maxFileSize = 1 << 20
	maxSwitches = 128
	maxLinks    = 512
	maxHosts    = 250 // The default addresses share a /24.
	maxAddrs    = 8   // Of one host.
)

// Plan is a valid lab, with its defaults filled in.
type Plan struct {
	Switches    []Name      `toml:"switches"`
	Links       []Link      `toml:"links"`
	Hosts       []Host      `toml:"hosts"`
	Directories []Directory `toml:"directories"`
	// Settings apply to every switch.
	Settings config.Config `toml:"settings" unoffered:"name control state metrics port uplink endnode system-id nickname directory log-level log-json docker docker-name docker-state"`
}

// Source is the text of a lab file, and its path.
type Source struct{ Path, Text string }

//go:embed triangle.toml
var triangle string

// Default returns the lab that runs when no file is named.
func Default() Source { return Source{"triangle", triangle} }

// Read returns a file's text, in whatever encoding it was saved.
func Read(path string) (Source, error) {
	text, err := textfile.Read(path, maxFileSize)
	return Source{path, string(text)}, err
}

// Parse returns the plan. Its errors give the file, line and cause.
func (s Source) Parse() (*Plan, error) {
	p := new(Plan)
	if err := tomlfile.Decode(s.Path, []byte(s.Text), p, p.complete); err != nil {
		return nil, err
	}
	dir := filepath.Dir(s.Path)
	for i := range p.Directories {
		if file := &p.Directories[i].File; *file != "" && !filepath.IsAbs(*file) {
			*file = filepath.Join(dir, *file)
		}
	}
	if err := p.Settings.Rebase(dir); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path, err)
	}
	return p, nil
}

func (p *Plan) complete() error {
	steps := []func() error{p.checkSize, p.checkSwitches, p.checkLinks, p.completeHosts, p.checkDirectories, p.checkSettings}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (p *Plan) checkSize() error {
	for _, list := range []struct {
		key      string
		n, limit int
	}{{"switches", len(p.Switches), maxSwitches}, {"links", len(p.Links), maxLinks}, {"hosts", len(p.Hosts), maxHosts}} {
		if list.n > list.limit {
			return tomlfile.Errorf(list.key, "%d are more than a lab's limit of %d", list.n, list.limit)
		}
	}
	return nil
}

func (p *Plan) checkSwitches() error {
	if len(p.Switches) == 0 {
		return tomlfile.Errorf("switches", `there are none; begin the file with a line like switches = ["rb1", "rb2"]`)
	}
	for i, typed := range p.Switches {
		key := tomlfile.Element("switches", i)
		name, err := ParseName(string(typed))
		if err != nil {
			return &tomlfile.KeyError{Key: key, Err: err}
		}
		p.Switches[i] = name
		if slices.Contains(p.Switches[:i], name) {
			return tomlfile.Errorf(key, "%s is given twice; keep one", name)
		}
	}
	return nil
}

// CheckSwitch reports whether the lab has a switch of that name.
func (p *Plan) CheckSwitch(name Name) error { return Among("switch", name, p.Switches) }

// Among returns an error with a hint unless name is one of the known of its kind.
func Among(kind string, name Name, known []Name) error {
	const listed = 20
	if slices.Contains(known, name) {
		return nil
	}
	if len(known) == 0 {
		return fmt.Errorf("no %s is named %q; there are none", kind, name)
	}
	words := make([]string, len(known))
	for i, k := range known {
		words[i] = string(k)
	}
	hint := suggest.Hint(string(name), words)
	if len(known) > listed && !strings.HasSuffix(hint, "?") {
		hint = "use one of " + strings.Join(words[:listed], ", ") + ", ..."
	}
	return fmt.Errorf("no %s is named %.40q; %s", kind, name, hint)
}
