package cni

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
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
	kind, errKind := n.kind()
	result, errResult := n.previous()
	pool, errPool := n.ipam()
	if err := joined(n.validate(), errSpec, errMAC, errKind, errResult, errPool); err != nil {
		return err
	}
	a.mac = cmp.Or(mac, randomMAC())
	spec.MAC = a.mac
	// Refusing before there is anything to undo keeps a repeated ADD from
	// harming a running container.
	if err := joined(checkForeign(args), n.checkVacant(a)); err != nil {
		return err
	}
	lease, err := pool.allocate()
	if err == nil {
		err = n.attach(a, kind, spec, lease)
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
func (n *network) attach(a attachment, kind config.Kind, spec config.Port, lease *current.Result) error {
	for _, ip := range lease.IPs {
		spec.IPs = append(spec.IPs, addressOf(ip))
	}
	made, err := n.connect(a, kind, spec, lease)
	if err != nil {
		return err
	}
	port, err := n.awaitPort(a.port)
	lease.Interfaces = []*current.Interface{{Name: a.device, Mac: made.mac.String(), Mtu: made.mtu, Sandbox: a.netns}}
	// Chained plugins look for the host's end. The switch may be in another namespace, though.
	if end := describeDevice(made.peer); end != nil && slices.Contains(strings.FieldsFunc(port.Detail, isSeparator), end.Name) {
		lease.Interfaces = append(lease.Interfaces, end)
	}
	return err
}

func isSeparator(r rune) bool { return strings.ContainsRune(" ,;:", r) }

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

// merge adds a lease and its interfaces to the result of earlier plugins.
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
