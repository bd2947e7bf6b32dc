package cni

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/vswitch/config"
)

// listKeys are the names of GC's list of what to keep. CNI 1.1.0 was published
// with the second, while libcni sent the first; since its v1.2.3 it sends both.
var listKeys = []string{"cni.dev/valid-attachments", "cni.dev/attachments"}

// collect serves GC. It removes the network's ports but for those listed.
func collect(n *network, _ *skel.CmdArgs) error {
	valid, err := n.validAttachments()
	if err != nil {
		return err
	}
	if valid == nil {
		// libcni sends no list for `cnitool gc`, after a DEL of all that it knows.
		// The rest may be in use, and IPAM would take no list for an empty one.
		fmt.Fprintf(os.Stderr, "rbridge: GC has no %q, so nothing was removed; give [] to remove everything\n", listKeys[0])
		return nil
	}
	for _, key := range listKeys { // IPAM may know only one.
		if n.fields[key], err = json.Marshal(valid); err != nil {
			return err
		}
	}
	ports, errPorts := n.ports()
	pool, errPool := n.ipam()
	errs := []error{errPorts, errPool}
	for _, v := range valid {
		delete(ports, n.portName(v.ContainerID, v.IfName))
	}
	for name, port := range ports {
		rest, ours := strings.CutPrefix(name, n.portPrefix())
		spec, err := config.ParsePort(port.Spec)
		if !ours || err != nil {
			continue
		}
		a := attachment{port: name, device: spec.Target, netns: spec.Netns}
		inName, _, _ := strings.Cut(rest, "/")
		errs = append(errs, n.detach(a, func(onDevice string) error {
			if a.container = cmp.Or(onDevice, inName); pool == nil || pool.knows("GC") || strings.Contains(a.container, "~") {
				return nil
			}
			return pool.release(a)
		}))
	}
	return joined(append(errs, pool.forward("GC"))...)
}

// validAttachments returns those under either key, or nil if there is neither.
// A null is an empty list: libcni sends that for a network without containers.
func (n *network) validAttachments() (valid []types.GCAttachment, err error) {
	seen := map[types.GCAttachment]bool{}
	for _, key := range listKeys {
		text, given := n.fields[key]
		if !given {
			continue
		}
		var listed []types.GCAttachment
		if json.Unmarshal(text, &listed) != nil || slices.ContainsFunc(listed, isIncomplete) {
			return nil, coded(types.ErrDecodingFailure,
				fmt.Errorf(`%q: write a list like [{"containerID": "ID", "ifname": "eth0"}]; nothing was removed`, key))
		}
		if valid == nil {
			valid = []types.GCAttachment{}
		}
		for _, a := range listed {
			if !seen[a] {
				seen[a], valid = true, append(valid, a)
			}
		}
	}
	return valid, nil
}

func isIncomplete(a types.GCAttachment) bool { return a.ContainerID == "" || a.IfName == "" }
