package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway"
)

// Router is the settings of a gateway.
type Router struct {
	// IPv4 and IPv6 are its addresses, each with the length of its subnet. One of them may be zero.
	IPv4, IPv6 netip.Prefix
	gateway.Settings
}

// Subnets returns those of IPv4 and IPv6 that are set.
func (r *Router) Subnets() []netip.Prefix {
	return slices.DeleteFunc([]netip.Prefix{r.IPv4, r.IPv6}, func(p netip.Prefix) bool { return !p.IsValid() })
}

// Addr is the address that tells a gateway from the others of its label: that of IPv4, if it has one.
func (r *Router) Addr() netip.Addr { return cmp.Or(r.IPv4, r.IPv6).Addr() }

// subnetFor returns the subnet of an address's family, which may be zero.
func (r *Router) subnetFor(ip netip.Addr) netip.Prefix {
	if ip.Is4() {
		return r.IPv4
	}
	return r.IPv6
}

func gatewayName(label ether.Label) string {
	if label == DefaultLabel {
		return string(Gateway)
	}
	return string(Gateway) + "-" + strings.NewReplacer("vlan:", "", ":", "").Replace(label.String())
}

func (r *Router) parseAddresses(target string) error {
	switch {
	case target == "":
		return errors.New("no address; write it after the colon, like gateway:192.0.2.1/24+fd00:1::1/64")
	case strings.Contains(target, "="):
		return errors.New("no comma between the addresses and the first key; add one")
	}
	for part := range strings.SplitSeq(target, "+") {
		subnet, err := parseAddr(strings.TrimSpace(part))
		switch ip, bits := subnet.Addr(), subnet.Bits(); {
		case err != nil:
			return err
		case r.subnetFor(ip).IsValid():
			return fmt.Errorf("a gateway has one %s address; remove %v, or give it a gateway of its own", familyOf(ip), subnet)
		case ip.IsLinkLocalUnicast():
			return fmt.Errorf("%v is link-local, which no router forwards; write a private address, like 10.0.0.1/24 or fd00:1::1/64", ip)
		case bits < 8 || bits > ip.BitLen()-2:
			return fmt.Errorf("%v can't be a subnet of guests; write a prefix length from 8 to %d", subnet, ip.BitLen()-2)
		case ip == subnet.Masked().Addr():
			return fmt.Errorf("%v stands for its whole subnet; write a host's address, like %v/%d", subnet, ip.Next(), bits)
		case ip.Is4():
			r.IPv4 = subnet
		default:
			r.IPv6 = subnet
		}
	}
	return nil
}

func familyOf(ip netip.Addr) string {
	if ip.Is4() {
		return "IPv4"
	}
	return "IPv6"
}

// checkGateway tests the keys of a gateway that depend on each other.
func (p *Port) checkGateway() error {
	const slaacBits = 64
	switch r := &p.Router; {
	case p.Kind != Gateway:
		return nil
	case p.Uplink:
		return errors.New("a gateway can't be an uplink; make it one of the endnode's ports")
	case p.VLAN == 0:
		return errors.New("a gateway serves one label; write vlan= with a number, or fgl=")
	case r.IPv6.IsValid() && p.MTU != 0 && p.MTU < leastIPv6MTU:
		return fmt.Errorf("IPv6 needs an MTU of %d; raise mtu=, or remove %v", leastIPv6MTU, r.IPv6)
	case r.IPv6.IsValid() && r.IPv6.Bits() != slaacBits && !r.NoRA:
		return fmt.Errorf("guests make their own addresses only in a /64; write %v/64, or add ra=off", r.IPv6.Addr())
	case (r.First.IsValid() || r.LeaseTime != 0) && !r.IPv4.IsValid():
		return errors.New("range= and lease-time= are for DHCP, which needs IPv4; give the gateway an IPv4 address, or remove them")
	case (r.First.IsValid() || r.LeaseTime != 0) && r.NoDHCP:
		return errors.New("range= and lease-time= are for DHCP; remove them, or dhcp=off")
	case len(r.Allow) > 0 && r.NoNAT:
		return errors.New("allow= opens destinations to NAT; remove it, or nat=off")
	case p.MAC.IsStation() && slices.ContainsFunc(r.Hosts, func(h gateway.Host) bool { return h.MAC == p.MAC }):
		return fmt.Errorf("%v is the gateway's own MAC; give the host in host= another", p.MAC)
	case len(p.String()) > maxSpecLen: // It must read back.
		return fmt.Errorf("written out in full, it is longer than the limit of %d bytes", maxSpecLen)
	}
	for _, f := range p.Router.Forwards {
		if err := p.Router.CheckForward(f); err != nil {
			return fmt.Errorf("forward=%s: %w", FormatForward(f), err)
		}
	}
	return nil
}

// checkFamily tests that the gateway has an address of the same family as another.
func (r *Router) checkFamily(ip netip.Addr) error {
	if !r.subnetFor(ip).IsValid() {
		return fmt.Errorf("%v is %s, and the gateway has no %[2]s address; give it one, or remove this", ip, familyOf(ip))
	}
	return nil
}

// checkInside tests that a station in one of the subnets can have an address.
func (r *Router) checkInside(ip netip.Addr) error {
	switch subnet := r.subnetFor(ip).Masked(); {
	case !subnet.IsValid():
		return r.checkFamily(ip)
	case !subnet.Contains(ip):
		return fmt.Errorf("%v is outside the gateway's subnet; write an address in %v", ip, subnet)
	case ip == subnet.Addr() || isSubnetsOwn(netip.PrefixFrom(ip, subnet.Bits())):
		return fmt.Errorf("%v stands for the whole of %v; write a guest's address", ip, subnet)
	}
	return nil
}

// checkGuest tests that a guest can have an address.
func (r *Router) checkGuest(ip netip.Addr) error {
	if ip == r.subnetFor(ip).Addr() {
		return fmt.Errorf("%v is the gateway's own address; write a guest's", ip)
	}
	return r.checkInside(ip)
}
