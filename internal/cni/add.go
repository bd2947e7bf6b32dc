package cni

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/containernetworking/cni/pkg/ns"
	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func add(n *network, args *skel.CmdArgs) error {
	a := n.attachment(args)
	spec, errSpec := n.spec(a)
	mac, errMAC := n.wantedMAC(args.Args)
	result, errResult := n.previous()
	pool, errPool := n.ipam()
	if err := joined(n.validate(), errSpec, errMAC, errResult, errPool); err != nil {
		return err
	}
	spec.MAC = mac
	// Refusing before there is anything to undo keeps a repeated ADD from
	// harming a running container.
	if err := joined(checkForeign(args), n.checkVacant(a)); err != nil {
		return err
	}
	lease, err := pool.allocate()
	if err == nil {
		err = n.attach(a, spec, lease)
	}
	if err == nil {
		err = types.PrintResult(n.merge(result, lease), n.CNIVersion)
	}
	if err != nil {
		return joined(err, n.detach(a, func(string) error { return pool.forward("DEL") }))
	}
	return nil
}

// checkForeign refuses the plugin's own namespace, as skel would only after ADD.
func checkForeign(args *skel.CmdArgs) error {
	if own, _ := ns.CheckNetNS(args.Netns); own && args.NetnsOverride != "1" && !strings.EqualFold(args.NetnsOverride, "true") {
		return coded(types.ErrInvalidNetNS, fmt.Errorf("CNI_NETNS=%q is the runtime's own namespace; give the container's", args.Netns))
	}
	return nil
}

func (n *network) checkVacant(a attachment) error {
	switch _, err := n.port(a.port); {
	case err == nil:
		return fmt.Errorf("the switch already has the port %s; DEL that attachment first", a.port)
	case !errors.Is(err, vswitch.ErrNoPort):
		return err
	}
	return a.checkNoDevice()
}

// attach makes the device, enters it in the lease, and has the switch serve it.
func (n *network) attach(a attachment, spec config.Port, lease *current.Result) error {
	made, err := a.makeDevice(spec.MAC, spec.MTU, lease)
	if err != nil {
		return err
	}
	lease.Interfaces = []*current.Interface{{Name: a.device, Mac: made.mac.String(), Mtu: made.mtu, Sandbox: a.netns}}
	spec.MAC, spec.MTU = made.mac, 0 // From now on the MTU is the container's to change.
	for _, ip := range lease.IPs {
		spec.IPs = append(spec.IPs, addressOf(ip))
	}
	if err := n.ask(func(ctx context.Context) error { return n.client.AddPort(ctx, spec) }); err != nil {
		return err
	}
	_, err = n.awaitPort(a.port)
	return err
}

// awaitPort waits until a port forwards, so that the container's first frame passes.
func (n *network) awaitPort(name string) (vswitch.PortStatus, error) {
	deadline := time.Now().Add(switchTimeout)
	for pause := time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		switch port, err := n.port(name); {
		case errors.Is(err, vswitch.ErrNoPort):
			return port, fmt.Errorf("the switch has no port %s; attach the container anew", name)
		case err != nil:
			return port, err
		case port.State == vswitch.PortUp:
			return port, nil
		case time.Now().After(deadline):
			return port, fmt.Errorf("port %s is %s; see `rbridge show ports`", name, port.State)
		}
		time.Sleep(pause)
	}
}

// merge adds a lease and its interface to the result of earlier plugins.
func (n *network) merge(result, lease *current.Result) *current.Result {
	for _, ip := range lease.IPs {
		ip.Interface = current.Int(len(result.Interfaces))
	}
	result.Interfaces = append(result.Interfaces, lease.Interfaces...)
	result.IPs = append(result.IPs, lease.IPs...)
	result.Routes = append(result.Routes, lease.Routes...)
	for _, dns := range []types.DNS{lease.DNS, n.DNS} {
		if !dns.IsEmpty() {
			result.DNS = dns
		}
	}
	return result
}
