package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// portName returns the name of the one port that text names: by its name, or by
// a spec that may leave out keys.
func portName(ports []vswitch.PortStatus, text string) (string, error) {
	if hasPort(ports, text) {
		return text, nil
	}
	if !isSpec(ports, text) {
		return "", noPort(ports, text)
	}
	want, err := readPattern(text)
	if err != nil {
		return "", usageError("%v", err)
	}
	var onTarget, fitting []vswitch.PortStatus
	for _, p := range ports {
		have, err := config.ParsePort(p.Spec)
		if err != nil || !want.hasTarget(have) { // A program's own port has no spec that parses.
			continue
		}
		if have.String() == want.String() {
			return p.Name, nil
		}
		if onTarget = append(onTarget, p); want.hasKeys(have) {
			fitting = append(fitting, p)
		}
	}
	switch onTarget, fitting = butAccepted(onTarget), butAccepted(fitting); {
	case len(fitting) == 1:
		return fitting[0].Name, nil
	case len(fitting) > 1:
		return "", fmt.Errorf("%s fits several ports; give the name of one: %s", text, describePorts(fitting))
	case len(onTarget) > 0:
		return "", fmt.Errorf("%w: %q; with other keys there is %s", vswitch.ErrNoPort, text, describePorts(onTarget))
	}
	return "", fmt.Errorf("%w: %q; `rbridge show ports` lists them", vswitch.ErrNoPort, text)
}

func hasPort(ports []vswitch.PortStatus, name string) bool {
	return slices.ContainsFunc(ports, func(p vswitch.PortStatus) bool { return p.Name == name })
}

// isSpec tells a spec from a mistyped name, which may have a colon too, as a
// tunnel's has.
func isSpec(ports []vswitch.PortStatus, text string) bool {
	kind, _, hasKind := strings.Cut(text, ":")
	_, err := config.ParsePort(text)
	return err == nil || hasKind && slices.ContainsFunc(ports, func(p vswitch.PortStatus) bool { return strings.EqualFold(string(p.Kind), kind) })
}

// mostListed is the most ports that an error names.
const mostListed = 20

func noPort(ports []vswitch.PortStatus, name string) error {
	var names []string
	for _, p := range ports {
		names = append(names, p.Name)
	}
	hint := "`rbridge show ports` lists them"
	if _, near := suggest.Nearest(name, names); near || len(names) > 0 && len(names) <= mostListed {
		hint = suggest.Hint(name, names)
	}
	return fmt.Errorf("%w: %q; %s", vswitch.ErrNoPort, name, hint)
}

func describePorts(ports []vswitch.PortStatus) string {
	var each []string
	for _, p := range ports[:min(len(ports), mostListed)] {
		each = append(each, fmt.Sprintf("%q (%s)", p.Name, p.Spec))
	}
	if len(ports) > mostListed {
		each = append(each, "...")
	}
	return strings.Join(each, ", ")
}

// butAccepted leaves out the ports that a listener among them accepted, whose
// specs are its own with another name.
func butAccepted(ports []vswitch.PortStatus) []vswitch.PortStatus {
	return slices.DeleteFunc(slices.Clone(ports), func(p vswitch.PortStatus) bool {
		_, accepted := listenerOf(ports, p.Name)
		return accepted
	})
}

// listenerOf returns the name of the listener that accepted a port, if one did.
func listenerOf(ports []vswitch.PortStatus, name string) (string, bool) {
	i := slices.IndexFunc(ports, func(p vswitch.PortStatus) bool { return p.Name == name })
	for _, l := range ports {
		if i >= 0 && l.State == vswitch.PortListening && strings.HasPrefix(name, l.Name+"/") && differInNameAlone(l.Spec, ports[i].Spec) {
			return l.Name, true
		}
	}
	return "", false
}

func differInNameAlone(specA, specB string) bool {
	a, errA := config.ParsePort(specA)
	b, errB := config.ParsePort(specB)
	b.Name = a.Name
	return errA == nil && errB == nil && a.String() == b.String()
}

// portPattern is a spec that stands for each port on its target that agrees with
// the keys that it gives.
type portPattern struct {
	config.Port
	keys []string
}

func readPattern(text string) (p portPattern, err error) {
	for key := range specKeys(text) {
		p.keys = append(p.keys, key)
	}
	if p.Port, err = config.ParsePort(text); err != nil {
		// A listener's spec needs allow=, which a pattern may leave out like any key.
		var notListener error
		if p.Port, notListener = config.ParsePort(text + ",allow=::/0"); notListener != nil {
			return p, err
		}
	}
	err = p.Rebase(workingDir())
	return p, err
}

func (p portPattern) hasTarget(have config.Port) bool {
	switch a, b := p.Tunnel, have.Tunnel; {
	case p.Kind != have.Kind:
		return false
	case p.Kind == config.VXLAN:
		return a.Host == b.Host && a.Port == b.Port && (!a.IsListener() || a.Local.Port() == b.Local.Port())
	}
	return filepath.Clean(p.Target) == filepath.Clean(have.Target)
}

// hasKeys compares values as [config.Port.String] spells them, which is one way
// each, and not at all for a default.
func (p portPattern) hasKeys(have config.Port) bool {
	p.Target = have.Target // Defaults follow from its spelling.
	wanted, had := specKeys(p.String()), specKeys(have.String())
	return !slices.ContainsFunc(p.keys, func(key string) bool { return wanted[key] != had[key] })
}

func specKeys(spec string) map[string]string {
	keys := map[string]string{}
	for _, setting := range strings.Split(spec, ",")[1:] {
		key, value, _ := strings.Cut(setting, "=")
		keys[strings.ToLower(strings.TrimSpace(key))] = value
	}
	return keys
}
