package cni

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"

	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func isIPv6(ip net.IP) bool { return ip.To4() == nil }

func addAddresses(link netlink.Link, ips []*current.IPConfig) error {
	for _, ip := range ips {
		addr := &netlink.Addr{IPNet: &ip.Address}
		if isIPv6(ip.Address.IP) {
			// Some runtimes turn IPv6 off. If it stays so, AddrAdd tells.
			_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+link.Attrs().Name+"/disable_ipv6", []byte("0"), 0)
			addr.Flags = unix.IFA_F_NODAD // IPAM vouches for it, and it must work at once.
		}
		if err := netlink.AddrAdd(link, addr); err != nil {
			return fmt.Errorf("add the address %v: %w", &ip.Address, err)
		}
	}
	return nil
}

// addRoutes adds a lease's routes. One that the container has from another
// network stays as it is, and is struck from the lease.
func addRoutes(link netlink.Link, lease *current.Result) error {
	var added []*types.Route
	for _, r := range lease.Routes {
		route := &netlink.Route{LinkIndex: link.Attrs().Index, Dst: &r.Dst, Gw: r.GW, MTU: r.MTU, AdvMSS: r.AdvMSS, Priority: r.Priority}
		if r.Table != nil {
			route.Table = *r.Table
		}
		if r.Scope != nil {
			route.Scope = netlink.Scope(*r.Scope)
		}
		if route.Gw == nil && route.Scope == netlink.SCOPE_UNIVERSE {
			route.Gw = gatewayFor(r.Dst.IP, lease.IPs)
		}
		switch err := netlink.RouteAdd(route); {
		case err == nil:
			added = append(added, r)
		case !errors.Is(err, unix.EEXIST):
			return fmt.Errorf("add the route to %v through %v: %w; check the \"routes\" of \"ipam\"", &r.Dst, route.Gw, err)
		}
	}
	lease.Routes = added
	return nil
}

func gatewayFor(dst net.IP, ips []*current.IPConfig) net.IP {
	for _, ip := range ips {
		if ip.Gateway != nil && isIPv6(ip.Gateway) == isIPv6(dst) {
			return ip.Gateway
		}
	}
	return nil
}

func checkAddresses(link netlink.Link, ips []*current.IPConfig) error {
	have, err := netlink.AddrList(link, netlink.FAMILY_ALL)
	if err != nil {
		return err
	}
	for _, ip := range ips {
		if !slices.ContainsFunc(have, func(a netlink.Addr) bool { return a.IPNet.String() == ip.Address.String() }) {
			return fmt.Errorf("%s has lost the address %v", link.Attrs().Name, &ip.Address)
		}
	}
	return nil
}

// checkRoutes looks in every table and on every device: a result doesn't say
// whose a route is, and a later plugin may have moved it.
func checkRoutes(routes []*types.Route) error {
	have, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	if err != nil {
		return err
	}
	for _, want := range routes {
		if !slices.ContainsFunc(have, func(r netlink.Route) bool {
			return r.Dst.String() == want.Dst.String() && (want.GW == nil || want.GW.Equal(r.Gw))
		}) {
			return fmt.Errorf("the container has lost its route to %v", &want.Dst)
		}
	}
	return nil
}
