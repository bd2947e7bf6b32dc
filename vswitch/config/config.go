// Package config turns a TOML file and port specs into validated settings.
//
// [Config] and the types of its fields, [Load], [ParsePort] and [ParseEmbedded] are
// meant for users. The methods that derive a part's settings, such as
// [Config.ProxyConfig], are the switch's plumbing.
package config

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/tomlfile"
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
	// State is the file that remembers the ports added at run time. Without one
	// they are forgotten.
	State string `toml:"state"`
	// Metrics is the address, like "127.0.0.1:9789", on which the command serves them.
	Metrics  string   `toml:"metrics"`
	LogLevel LogLevel `toml:"log-level"`
	// LogJSON makes the command's log a line of JSON for each record.
	LogJSON bool `toml:"log-json"`
	// Docker makes the command serve a network driver. So does either of DockerName, which
	// is the driver's, and DockerState, which is the file of its networks.
	Docker      bool   `toml:"docker"`
	DockerName  string `toml:"docker-name"`
	DockerState string `toml:"docker-state"`

	Ports []Port `toml:"port"`
	// Uplinks make a Smart Endnode. Endnode makes one that has no uplink yet.
	Uplinks []Uplink `toml:"uplink"`
	Endnode bool     `toml:"endnode"`

	// KeyFile turns authentication on; see [ReadKeys].
	KeyFile string `toml:"key-file"`
	// SmartKeyFile has the keys for Smart-Hellos, if they differ from those.
	SmartKeyFile string `toml:"smart-key-file"`
	// HoldingTime is how long an endnode and its edge wait for each other's hellos.
	HoldingTime Duration `toml:"holding-time"`

	SystemID trill.SystemID `toml:"system-id"`
	Nickname ether.Nickname `toml:"nickname"`
	// Trees is how many distribution trees the campus uses if this switch has
	// the highest RootPriority.
	Trees        int    `toml:"trees"`
	RootPriority uint16 `toml:"root-priority"`
	// BFD, on by default, finds a dead link in three times BFDInterval.
	BFD         Toggle   `toml:"bfd"`
	BFDInterval Duration `toml:"bfd-interval"`

	// FastPath, if off, holds for every port.
	FastPath FastPath `toml:"fastpath"`

	// Ageing is how long the learning table keeps a silent station.
	Ageing Duration `toml:"ageing"`
	Limits Limits   `toml:"limits"`

	Learning Learning `toml:"learning"`

	Proxy     Proxy     `toml:"proxy"`
	Labels    []Label   `toml:"label"`
	Bindings  []Binding `toml:"binding"`
	Stations  []Station `toml:"station"`
	Directory Directory `toml:"directory"`
}

// NoState as [Config.State] stands for no file, also where there is a default.
const NoState = "none"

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
	dir, err := filepath.Abs(filepath.Dir(path))
	if err == nil {
		err = c.Rebase(dir)
	}
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// Rebase makes the relative paths in c start at dir.
func (c *Config) Rebase(dir string) error {
	for _, path := range []*string{&c.Control, &c.KeyFile, &c.SmartKeyFile, &c.Directory.File, &c.DockerState} {
		rebase(path, dir)
	}
	if c.State != NoState {
		rebase(&c.State, dir)
	}
	var err error
	for i := range c.Ports {
		err = cmp.Or(err, c.Ports[i].Rebase(dir))
	}
	for i := range c.Uplinks {
		err = cmp.Or(err, c.Uplinks[i].Rebase(dir))
	}
	return err
}

func rebase(path *string, dir string) {
	if *path != "" && !filepath.IsAbs(*path) {
		*path = filepath.Join(dir, *path)
	}
}

// AgeingTime returns Ageing, or its default.
func (c *Config) AgeingTime() time.Duration { return cmp.Or(time.Duration(c.Ageing), defaultAgeing) }

// ServesDocker reports whether any key asks for Docker's driver.
func (c *Config) ServesDocker() bool { return c.Docker || c.DockerName != "" || c.DockerState != "" }

var dockerName = regexp.MustCompile(`^[a-zA-Z0-9][a-zA-Z0-9_.-]*$`)

// Validate reports the first setting that can't be used.
func (c *Config) Validate() error {
	if c.Name != "" {
		if err := CheckName(c.Name); err != nil {
			return &tomlfile.KeyError{Key: "name", Err: err}
		}
	}
	if _, _, err := net.SplitHostPort(c.Metrics); err != nil && c.Metrics != "" {
		return tomlfile.Errorf("metrics", "%q is not an address; write it like 127.0.0.1:9789", c.Metrics)
	}
	if c.DockerName != "" && (len(c.DockerName) > 64 || !dockerName.MatchString(c.DockerName)) {
		return tomlfile.Errorf("docker-name", "%q can't name a driver; use up to 64 letters, digits, '-', '_' and '.'", c.DockerName)
	}
	if c.Nickname != 0 && !c.Nickname.Valid() {
		return tomlfile.Errorf("nickname", "%v is reserved; use 0x0001 to 0xffbf", c.Nickname)
	}
	return cmp.Or(
		within("trees", c.Trees, 1, isis.MaxTrees),
		within("bfd-interval", time.Duration(c.BFDInterval), 10*time.Millisecond, 10*time.Second),
		// RFC 6325 §4.8.3 gives this range.
		within("ageing", time.Duration(c.Ageing), 10*time.Second, 1_000_000*time.Second),
		within("holding-time", time.Duration(c.HoldingTime), time.Second, 65535*time.Second),
		c.Limits.validate(),
		c.validatePorts(),
		c.validateProxy(),
		c.validateStations(),
		c.validateDirectory(),
	)
}

func (c *Config) validatePorts() error {
	all, endnode := c.AllPorts(), c.IsEndnode()
	if limit := c.Limits.WithDefaults().Ports; len(all) > limit {
		return tomlfile.Errorf("port", "%d ports are more than the limit of %d; raise limits.ports", len(all), limit)
	}
	named := map[string]bool{}
	for i, p := range all {
		if named[p.Name] {
			return tomlfile.Errorf(c.portKey(i), "two ports are named %q; remove one, or add name= to it", p.Name)
		}
		named[p.Name] = true
		if err := p.Fits(endnode); err != nil {
			return tomlfile.Errorf(c.portKey(i), "%v: %w", p, err)
		}
	}
	return c.validateClaims(all)
}

// within accepts a value in a range, and the zero that stands for the default.
func within[N int | time.Duration](key string, value, least, most N) error {
	if value != 0 && (value < least || value > most) {
		return tomlfile.Errorf(key, "%v is out of range; use %v to %v", value, least, most)
	}
	return nil
}
