// Package cni is the CNI plugin. It gives a container a veth or a TAP that outlasts
// the switch, and the switch a port for it.
//
// The plugin keeps no state of its own. A port's name tells its network and
// container, and the device's alias tells its port.
package cni

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"
	"github.com/containernetworking/cni/pkg/version"
)

// IsInvoked reports whether a container runtime called this process as a plugin.
func IsInvoked() bool { return len(os.Args) == 1 && os.Getenv("CNI_COMMAND") != "" }

// Main serves the runtime's call, and returns the exit status.
func Main() int {
	var n network
	serve := func(verb func(*network, *skel.CmdArgs) error) func(*skel.CmdArgs) error {
		return func(args *skel.CmdArgs) error {
			if err := n.decode(args.StdinData); err != nil {
				return err
			}
			return verb(&n, args)
		}
	}
	verbs := skel.CNIFuncs{Add: serve(add), Del: serve(del), Check: serve(check), GC: serve(collect), Status: serve(status)}
	failure := skel.PluginMainFuncsWithError(verbs, version.All, "")
	if failure == nil {
		return 0
	}
	if n.CNIVersion == "" {
		n.CNIVersion = version.Current()
	}
	// The specification's error has a version, which the library's lacks.
	_ = json.NewEncoder(os.Stdout).Encode(struct { // The exit status tells, if this can't.
		Version string `json:"cniVersion"`
		*types.Error
	}{n.CNIVersion, failure})
	return 1
}

// coded gives an error one of the specification's codes.
func coded(code uint, err error) error {
	if err == nil {
		return nil
	}
	return types.NewError(code, err.Error(), "")
}

// joined is [errors.Join] for the runtime, which is shown one error and its code.
func joined(errs ...error) error {
	all := errors.Join(slices.CompactFunc(errs, sameText)...)
	if first, ok := errors.AsType[*types.Error](all); ok {
		return coded(first.Code, all)
	}
	return all
}

func sameText(a, b error) bool { return a != nil && b != nil && a.Error() == b.Error() }

func invalidf(format string, args ...any) error {
	return coded(types.ErrInvalidNetworkConfig, fmt.Errorf(format, args...))
}
