package cni

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
)

// This file is the two ways to join a container to the switch.

// kind returns the kind of port that the network asks for, or "" for the best there is.
func (n *network) kind() (config.Kind, error) {
	switch kind := config.Kind(strings.ToLower(strings.TrimSpace(n.Kind))); kind {
	case "", config.Veth, config.TAP:
		return kind, nil
	}
	return "", invalidf(`"kind": %.40q is not a kind of port for a container; write "veth" or "tap"`, n.Kind)
}

// connect gives the container its device with a lease's addresses, and the switch
// its port. The spec has the device's MAC and MTU.
func (n *network) connect(a attachment, kind config.Kind, spec config.Port, lease *current.Result) (settings, error) {
	mtu := spec.MTU
	spec.MTU = 0 // It is the container's to change.
	if kind != config.TAP {
		// The switch makes the pair, since one end must be in its namespace.
		pair := spec
		pair.Kind, pair.Persist = config.Veth, true
		err := n.addPort(pair)
		if err == nil {
			return a.configureVeth(mtu, lease)
		}
		if _, mayPass := errors.AsType[*types.Error](err); mayPass || kind == config.Veth {
			return settings{}, err
		}
		// An older switch knows no veths, and a newer one may lack the privilege or a module.
		fmt.Fprintf(os.Stderr, "rbridge: trying a TAP, as the switch makes no veth: %v\n", err)
	}
	made, err := a.makeTAP(mtu, lease)
	if err != nil {
		return made, err
	}
	return made, n.addPort(spec)
}

func (n *network) addPort(spec config.Port) error {
	return n.ask(func(ctx context.Context) error { return n.client.AddPort(ctx, spec) })
}

func randomMAC() (mac ether.MAC) {
	_, _ = rand.Read(mac[:]) // It never fails.
	mac[0] = mac[0]&^1 | 2
	return mac
}
