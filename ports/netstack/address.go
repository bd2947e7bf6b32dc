package netstack

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/icmp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"
)

// target is what a network and an address of package net stand for.
type target struct {
	transport tcpip.TransportProtocolNumber
	network   tcpip.NetworkProtocolNumber
	addr      tcpip.FullAddress // Its Addr is empty for any address.
	dual      bool              // Any address, of both IP versions.
}

func parseTarget(network, address string, kinds []string) (target, error) {
	kind := strings.TrimRight(network, "46")
	version := network[len(kind):]
	if len(version) > 1 || !slices.Contains(kinds, kind) {
		return target{}, fmt.Errorf("unknown network; use %s", strings.Join(kinds, " or "))
	}
	if kind == "icmp" {
		address = net.JoinHostPort(address, "0")
	}
	ip, port, err := parseAddress(address)
	if err != nil {
		return target{}, err
	}
	t := target{addr: tcpip.FullAddress{Port: port}}
	switch anyAddress := !ip.IsValid() || ip.IsUnspecified(); {
	case anyAddress && version == "4":
		ip = netip.IPv4Unspecified()
	case anyAddress:
		ip, t.dual = netip.IPv6Unspecified(), version == ""
	case version != "" && ip.Is4() != (version == "4"):
		return target{}, fmt.Errorf("not an IPv%s address; use the network %q", version, kind)
	default:
		t.addr.Addr = tcpip.AddrFromSlice(ip.AsSlice())
	}
	if ip.IsMulticast() || ip.Is6() && ip.IsLinkLocalUnicast() {
		t.addr.NIC = nic // Only where needed: with a card named, the stack binds to any IPv4 address.
	}
	t.network = protocolOf(ip)
	switch {
	case kind == "tcp":
		t.transport = tcp.ProtocolNumber
	case kind == "udp":
		t.transport = udp.ProtocolNumber
	case ip.Is4():
		t.transport = icmp.ProtocolNumber4
	default:
		t.transport = icmp.ProtocolNumber6
	}
	return t, nil
}

// parseAddress reads IP:PORT. If the IP is left out, it comes back invalid.
func parseAddress(address string) (netip.Addr, uint16, error) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return netip.Addr{}, 0, errors.New("write the address like 10.0.0.2:80 or [fd00::2]:80")
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return netip.Addr{}, 0, errors.New("write the port as a number from 0 to 65535")
	}
	ip, err := netip.ParseAddr(host)
	if err != nil && host != "" {
		return netip.Addr{}, 0, errors.New("names are not looked up; write an IP address")
	}
	return ip.Unmap(), uint16(port), nil
}
