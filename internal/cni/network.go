package cni

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/containernetworking/cni/pkg/version"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/vswitch/control"
)

// network is the configuration that the runtime passes.
type network struct {
	types.PluginConf
	Control string `json:"control"`
	Kind    string `json:"kind"`
	// These go to the port spec, which checks them.
	VLAN  *number `json:"vlan"`
	FGL   *number `json:"fgl"`
	MTU   *number `json:"mtu"`
	Guard truth   `json:"guard"`

	RuntimeConfig struct {
		MAC string `json:"mac"`
	} `json:"runtimeConfig"`

	fields map[string]json.RawMessage
	client *control.Client
	// silence is set once the switch has been silent too long. It is not waited for twice.
	silence error
}

// ownKeys are the keys that this plugin adds to the specification's.
var ownKeys = []string{"control", "kind", "vlan", "fgl", "mtu", "guard"}

func (n *network) decode(text []byte) error {
	if err := cmp.Or(json.Unmarshal(text, n), json.Unmarshal(text, &n.fields)); err != nil {
		return coded(types.ErrDecodingFailure, fmt.Errorf("network config: %w", explainMismatch(err)))
	}
	n.CNIVersion = cmp.Or(n.CNIVersion, "0.1.0")
	n.client = control.NewClient(cmp.Or(n.Control, control.DefaultSocket()))
	return nil
}

// validate is for ADD alone: a mistake must not keep DEL from cleaning up.
func (n *network) validate() error {
	if n.Control != "" && !filepath.IsAbs(n.Control) {
		return invalidf(`"control": %q is relative to a directory that the runtime chooses; give the whole path`, n.Control)
	}
	// Runtimes add keys of their own, so only a near miss counts as a mistake.
	// It could put the container in the wrong VLAN.
	for _, key := range slices.Sorted(maps.Keys(n.fields)) {
		if hint := suggest.Hint(key, ownKeys); !slices.Contains(ownKeys, strings.ToLower(key)) && strings.HasSuffix(hint, "?") {
			return coded(types.ErrUnsupportedField, fmt.Errorf("unknown key %q: %.40s; %s", key, n.fields[key], hint))
		}
	}
	return nil
}

// previous returns the result so far, which is empty if there is none.
func (n *network) previous() (*current.Result, error) {
	if err := version.ParsePrevResult(&n.PluginConf); err != nil {
		return nil, coded(types.ErrDecodingFailure, err)
	}
	if n.PrevResult == nil {
		return &current.Result{CNIVersion: current.ImplementedSpecVersion}, nil
	}
	return current.NewResultFromResult(n.PrevResult)
}
