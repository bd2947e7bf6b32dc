package cni

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/containernetworking/cni/pkg/invoke"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/containernetworking/cni/pkg/version"
)

// ipam is the plugin to which a network leaves its addresses. A nil one has none
// to give, and does nothing.
type ipam struct {
	name, path string
	version    string // The network's, or the plugin's newest if that is older.
	config     []byte
}

// since gives the version that introduced each verb but the first two.
var since = map[string]string{"CHECK": "0.4.0", "GC": "1.1.0", "STATUS": "1.1.0"}

// ipam finds the network's IPAM plugin, and a version that it speaks. Without
// that, distributions' older plugins would rule out GC and STATUS altogether.
func (n *network) ipam() (*ipam, error) {
	switch n.IPAM.Type {
	case "":
		return nil, nil
	case n.Type:
		return nil, invalidf(`"ipam": %q gives out no addresses; use "host-local" or another IPAM plugin`, n.Type)
	}
	path, err := invoke.FindInPath(n.IPAM.Type, filepath.SplitList(os.Getenv("CNI_PATH")))
	if err != nil {
		return nil, invalidf(`"ipam": %w; install the CNI reference plugins there`, err)
	}
	p := &ipam{name: n.IPAM.Type, path: path, version: n.CNIVersion}
	info, err := invoke.GetVersionInfo(context.Background(), path, nil)
	if err != nil {
		return nil, p.blame(err)
	}
	for _, v := range slices.Backward(version.All.SupportedVersions()) {
		if atLeast(n.CNIVersion, v) && slices.Contains(info.SupportedVersions(), v) {
			p.version = v
			break
		}
	}
	fields := maps.Clone(n.fields)
	if p.version != n.CNIVersion {
		fields["cniVersion"] = json.RawMessage(strconv.Quote(p.version))
		if fields["prevResult"], err = n.previousAs(p.version); err != nil {
			return nil, err
		}
	}
	p.config, err = json.Marshal(fields)
	return p, err
}

func (n *network) previousAs(v string) (json.RawMessage, error) {
	previous, err := n.previous()
	if err != nil || len(previous.IPs) == 0 {
		return nil, err
	}
	converted, err := previous.GetAsVersion(v)
	if err != nil {
		return nil, err
	}
	return json.Marshal(converted)
}

func atLeast(v, least string) bool {
	ok, err := version.GreaterThanOrEqualTo(v, least)
	return ok && err == nil
}

func (p *ipam) knows(verb string) bool {
	return p != nil && (since[verb] == "" || atLeast(p.version, since[verb]))
}

// allocate gets the addresses for the attachment in the environment.
func (p *ipam) allocate() (*current.Result, error) {
	if p == nil {
		return new(current.Result), nil
	}
	result, err := invoke.ExecPluginWithResult(context.Background(), p.path, p.config, &invoke.DelegateArgs{Command: "ADD"}, nil)
	if err != nil {
		return nil, p.blame(err)
	}
	return current.NewResultFromResult(result)
}

// forward passes on a call that has no result, if the plugin knows the verb.
func (p *ipam) forward(verb string) error {
	if !p.knows(verb) {
		return nil
	}
	return p.run(&invoke.DelegateArgs{Command: verb})
}

// release frees the addresses of an attachment that is not in the environment.
func (p *ipam) release(a attachment) error {
	return p.run(&invoke.Args{Command: "DEL", ContainerID: a.container, IfName: a.device, Path: os.Getenv("CNI_PATH")})
}

func (p *ipam) run(args invoke.CNIArgs) error {
	return p.blame(invoke.ExecPluginWithoutResult(context.Background(), p.path, p.config, args, nil))
}

func (p *ipam) blame(err error) error {
	if err == nil {
		return nil
	}
	return joined(fmt.Errorf("IPAM plugin %s: %w", p.name, err))
}
