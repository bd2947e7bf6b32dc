// Package config turns a TOML file and port specs into validated settings.
package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/tomlfile"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/isis"
)

// Config is the settings of a switch. A zero field stands for its default, so
// the zero Config is a switch without ports.
type Config struct {
	// Name is what people call the switch. The default is the host's name.
	Name string `toml:"name"`
	// Control is the path of the control socket.
	Control string `toml:"control"`
	Ports   []Port `toml:"port"`

	// KeyFile turns authentication on; see [ReadKeys].
	KeyFile  string         `toml:"key-file"`
	SystemID trill.SystemID `toml:"system-id"`
	Nickname ether.Nickname `toml:"nickname"`
	// Trees is how many distribution trees the campus uses if this switch has
	// the highest RootPriority.
	Trees        int    `toml:"trees"`
	RootPriority uint16 `toml:"root-priority"`
	// BFD, on by default, finds a dead link in three times BFDInterval.
	BFD         Toggle   `toml:"bfd"`
	BFDInterval Duration `toml:"bfd-interval"`

	// Ageing is how long the learning table keeps a silent station.
	Ageing Duration `toml:"ageing"`
	Limits Limits   `toml:"limits"`

	Proxy    Proxy     `toml:"proxy"`
	Labels   []Label   `toml:"label"`
	Bindings []Binding `toml:"binding"`
}

const (
	defaultAgeing = 300 * time.Second
	maxFileSize   = 16 << 20
)

// Load reads and validates a file. Its errors give the file, line and cause.
// Relative paths in the file start at the file's own directory.
func Load(path string) (Config, error) {
	var c Config
	if err := tomlfile.Read(path, maxFileSize, &c, c.Validate); err != nil {
		return Config{}, err
	}
	c.Rebase(filepath.Dir(path))
	return c, nil
}

// Rebase makes the relative paths in c start at dir.
func (c *Config) Rebase(dir string) {
	for _, path := range []*string{&c.Control, &c.KeyFile} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}

// AgeingTime returns Ageing, or its default.
func (c *Config) AgeingTime() time.Duration { return cmp.Or(time.Duration(c.Ageing), defaultAgeing) }

// Validate reports the first setting that can't be used.
func (c *Config) Validate() error {
	if c.Name != "" {
		if err := CheckName(c.Name); err != nil {
			return &tomlfile.KeyError{Key: "name", Err: err}
		}
	}
	if c.Nickname != 0 && !c.Nickname.Valid() {
		return tomlfile.Errorf("nickname", "%v is reserved; use 0x0001 to 0xffbf", c.Nickname)
	}
	return cmp.Or(
		within("trees", c.Trees, 1, isis.MaxTrees),
		within("bfd-interval", time.Duration(c.BFDInterval), 10*time.Millisecond, 10*time.Second),
		// RFC 6325 §4.8.3 gives this range.
		within("ageing", time.Duration(c.Ageing), 10*time.Second, 1_000_000*time.Second),
		c.Limits.validate(),
		c.validatePorts(),
		c.validateProxy(),
	)
}

func (c *Config) validatePorts() error {
	if limit := c.Limits.WithDefaults().Ports; len(c.Ports) > limit {
		return tomlfile.Errorf("port", "%d ports are more than the limit of %d; raise limits.ports", len(c.Ports), limit)
	}
	named := map[string]bool{}
	for i, p := range c.Ports {
		if named[p.Name] {
			return tomlfile.Errorf(tomlfile.Element("port", i),
				"two ports are named %q; remove one, or add name= to it", p.Name)
		}
		named[p.Name] = true
	}
	return nil
}

// within accepts a value in a range, and the zero that stands for the default.
func within[N int | time.Duration](key string, value, least, most N) error {
	if value != 0 && (value < least || value > most) {
		return tomlfile.Errorf(key, "%v is out of range; use %v to %v", value, least, most)
	}
	return nil
}

// Duration is a time written like "300s" or "100ms". A bare number is seconds.
type Duration time.Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	s := strings.ToLower(strings.ReplaceAll(string(text), " ", ""))
	parsed, err := time.ParseDuration(s)
	if err != nil {
		parsed, err = time.ParseDuration(s + "s")
	}
	if err != nil || parsed <= 0 {
		return fmt.Errorf("%q is not a length of time; write it like \"300s\" or \"100ms\"", text)
	}
	*d = Duration(parsed)
	return nil
}

// Toggle is a setting that is on, off or left to its default. In a file it is
// true, false, "on" or "off".
type Toggle struct{ set, on bool }

// The values of a Toggle, other than its default.
var (
	On  = Toggle{true, true}
	Off = Toggle{true, false}
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Toggle) UnmarshalText(text []byte) error {
	switch onOff(string(text)) {
	case "on":
		*t = On
	case "off":
		*t = Off
	default:
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return nil
}

// onOff returns "on" or "off" for the words that mean those, and any other word
// in lower case.
func onOff(word string) string {
	switch word = strings.ToLower(strings.TrimSpace(word)); word {
	case "true", "yes":
		return "on"
	case "false", "no":
		return "off"
	}
	return word
}
