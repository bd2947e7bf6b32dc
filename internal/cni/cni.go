// Package cni is the CNI plugin. It gives a container a TAP device that outlasts
// the switch, and has the switch attach to it.
//
// The plugin keeps no state of its own. A port's name tells its network and
// container, and the device's alias tells its port.
package cni

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"
	"github.com/containernetworking/cni/pkg/version"
)

// switchTimeout is how long the plugin waits for the switch to do one thing.
const switchTimeout = 10 * time.Second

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
	all := errors.Join(errs...)
	if first, ok := errors.AsType[*types.Error](all); ok {
		return coded(first.Code, all)
	}
	return all
}

// isDown reports whether an error says that no switch runs.
func isDown(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
}

// ask makes a request of the switch, within its time limit.
func ask(request func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), switchTimeout)
	defer cancel()
	err := request(ctx)
	if isDown(err) || ctx.Err() != nil && err != nil {
		return &unavailable{err}
	}
	return err
}

// unavailable is the error of a switch that may answer later.
type unavailable struct{ error }

func (u *unavailable) Unwrap() []error {
	return []error{coded(types.ErrTryAgainLater, u.error), u.error}
}

func invalidf(format string, args ...any) error {
	return coded(types.ErrInvalidNetworkConfig, fmt.Errorf(format, args...))
}
