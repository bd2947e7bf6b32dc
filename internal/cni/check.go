package cni

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"

	"github.com/rbridge/rbridge/vswitch/config"
)

func check(n *network, args *skel.CmdArgs) error {
	a := n.attachment(args)
	result, errResult := n.previous()
	want, errSpec := n.spec(a)
	pool, errPool := n.ipam()
	if err := joined(errResult, errSpec, errPool); err != nil {
		return err
	}
	index := a.indexIn(result)
	if index < 0 {
		return invalidf("prevResult has no interface %q in a container; pass the result of ADD", a.device)
	}
	result.IPs = slices.DeleteFunc(result.IPs, func(ip *current.IPConfig) bool { return ip.Interface != nil && *ip.Interface != index })
	found, err := a.checkDevice(result)
	if err != nil {
		return err
	}
	if listed := result.Interfaces[index].Mtu; listed != 0 && listed != found.mtu {
		return fmt.Errorf("%s has the MTU %d, not %d", a.device, found.mtu, listed)
	}
	want.MAC = found.mac
	return joined(n.checkPort(want, result.IPs), pool.forward("CHECK"))
}

// indexIn returns the attachment's place among a result's interfaces, or -1.
func (a attachment) indexIn(result *current.Result) int {
	return slices.IndexFunc(result.Interfaces, func(i *current.Interface) bool {
		return i != nil && i.Name == a.device && i.Sandbox != ""
	})
}

func (n *network) checkPort(want config.Port, ips []*current.IPConfig) error {
	port, err := n.awaitPort(want.Name)
	if err != nil {
		return err
	}
	got, err := config.ParsePort(port.Spec)
	switch {
	case err != nil:
		return err
	case got.Untagged != want.Untagged:
		return fmt.Errorf("port %s is in %v, not %v", want.Name, got.Untagged, want.Untagged)
	case got.MAC != want.MAC:
		return fmt.Errorf("the switch has bound %v, but %s now has %v; ask the runtime for the MAC address instead of changing it", got.MAC, want.Target, want.MAC)
	}
	for _, ip := range ips {
		if !slices.Contains(got.IPs, addressOf(ip)) {
			return fmt.Errorf("the switch has not bound %v to port %s", ip.Address.IP, want.Name)
		}
	}
	return nil
}

func addressOf(ip *current.IPConfig) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip.Address.IP)
	return addr.Unmap()
}

// status serves STATUS. Without the switch, running containers are cut off too.
func status(n *network, _ *skel.CmdArgs) error {
	err := n.ask(func(ctx context.Context) error {
		_, err := n.client.Status(ctx)
		return err
	})
	if err != nil {
		return coded(types.ErrLimitedConnectivity, err)
	}
	pool, err := n.ipam()
	if err != nil {
		return coded(types.ErrPluginNotAvailable, err)
	}
	return pool.forward("STATUS")
}
