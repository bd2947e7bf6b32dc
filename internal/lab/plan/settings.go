package plan

import (
	"cmp"
	"errors"
	"slices"

	"github.com/rbridge/rbridge/internal/text/tomlfile"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Directory makes a switch a directory server. Without a File it serves the
// lab's own hosts.
type Directory struct {
	Switch Name `toml:"switch"`
	config.Directory
}

func (p *Plan) checkDirectories() error {
	for i := range p.Directories {
		d, key := &p.Directories[i], tomlfile.Element("directories", i)
		d.Switch = d.Switch.clean()
		if d.Switch == "" {
			return tomlfile.Errorf(key, `a directory needs a switch, like { switch = "%s" }`, p.Switches[0])
		}
		if err := p.CheckSwitch(d.Switch); err != nil {
			return &tomlfile.KeyError{Key: key + ".switch", Err: err}
		}
		if slices.ContainsFunc(p.Directories[:i], func(other Directory) bool { return other.Switch == d.Switch }) {
			return tomlfile.Errorf(key, "%s serves a directory already; keep one", d.Switch)
		}
		if h, ok := p.firstDuplicate(); ok && d.File == "" {
			return tomlfile.Errorf(key, "a directory can't list %s, which shares an address; give the directory a file of its own", h.Name)
		}
		alone := config.Config{Directory: d.Directory}
		alone.Directory.File = cmp.Or(d.File, "the lab's hosts")
		if bad, ok := errors.AsType[*tomlfile.KeyError](alone.Validate()); ok {
			return &tomlfile.KeyError{Key: key + bad.Key[len("directory"):], Err: bad.Err}
		}
	}
	return nil
}

func (p *Plan) firstDuplicate() (Host, bool) {
	for _, h := range p.Hosts {
		for _, a := range h.IP.list {
			if len(p.Owners(h.Label, a.Addr())) > 1 {
				return h, true
			}
		}
	}
	return Host{}, false
}

func (p *Plan) checkSettings() error {
	s := &p.Settings
	for _, own := range []struct {
		key string
		set bool
	}{
		{"name", s.Name != ""}, {"control", s.Control != ""}, {"state", s.State != ""}, {"metrics", s.Metrics != ""},
		{"port", len(s.Ports) > 0}, {"uplink", len(s.Uplinks) > 0}, {"endnode", s.Endnode},
		{"system-id", s.SystemID != trill.SystemID{}}, {"nickname", s.Nickname != 0},
		{"directory", s.Directory != config.Directory{}}, {"docker", s.ServesDocker()},
	} {
		if own.set {
			return tomlfile.Errorf("settings."+own.key, "this can't be the same for all switches of a lab; remove it")
		}
	}
	if s.LogJSON || s.LogLevel != 0 {
		return tomlfile.Errorf("settings", "a lab's switches keep no log; remove log-level and log-json, and use `rbridge lab events`")
	}
	err := s.Validate()
	if bad, ok := errors.AsType[*tomlfile.KeyError](err); ok {
		return &tomlfile.KeyError{Key: "settings." + bad.Key, Err: bad.Err}
	}
	return err
}
