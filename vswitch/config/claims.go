package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/internal/text/tomlfile"
	"github.com/rbridge/rbridge/ports/gateway"
)

// Claim names what the port has to itself, so that no other with the same claim can
// be open beside it. It is empty for a port that shares, as one on an interface does.
// A veth has the claim of a TAP, whose name it would take.
func (p Port) Claim() string {
	switch t := p.Tunnel; {
	case p.makesDevice() && p.Netns == "":
		return "the TAP " + p.Target
	case p.makesDevice():
		return "the TAP " + p.Target + " in " + filepath.Clean(p.Netns)
	case p.Kind == Stream, p.Kind == Dgram:
		return "the socket " + filepath.Clean(p.Target)
	case p.Kind == Gateway:
		return fmt.Sprintf("the gateway %v in %v", p.Router.Addr(), p.Untagged)
	case p.Kind != VXLAN:
		return ""
	case t.IsListener():
		return fmt.Sprintf("the listener for VNI %d at %s", t.VNI, getLocal(&p))
	default:
		return fmt.Sprintf("the tunnel from %s to %s with VNI %d", getLocal(&p), net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port))), t.VNI)
	}
}

// CheckBeside says why a port can't be open beside others, where one of the two is a gateway.
func (p Port) CheckBeside(others []Port) error {
	if p.Kind != Gateway && p.Kind != VXLAN {
		return nil
	}
	for i := range others {
		o := &others[i]
		if err := cmp.Or(p.checkAddressesBeside(o), p.checkForwardsBeside(o), o.checkTunnelBeside(&p), p.checkTunnelBeside(o)); err != nil {
			return err
		}
	}
	return nil
}

func (p *Port) checkAddressesBeside(o *Port) error {
	if p.Kind != Gateway || o.Kind != Gateway || p.Untagged != o.Untagged {
		return nil
	}
	for _, subnet := range p.Router.Subnets() {
		if ip := subnet.Addr(); ip == o.Router.subnetFor(ip).Addr() {
			return fmt.Errorf("the gateway %q has the address %v in %v too; give this one another address, vlan= or fgl=", o.Name, ip, p.Untagged)
		}
	}
	if p.MAC.IsStation() && p.MAC == o.MAC {
		return fmt.Errorf("the gateway %q has the MAC %v in %v too; remove mac=, or change it", o.Name, p.MAC, p.Untagged)
	}
	return nil
}

func (p *Port) checkForwardsBeside(o *Port) error {
	for _, f := range p.Router.Forwards {
		for _, theirs := range o.Router.Forwards {
			if f.Collides(theirs) {
				return fmt.Errorf("the forward %s needs the host's port that the gateway %q has for %s; give it another",
					FormatForward(f), o.Name, FormatForward(theirs))
			}
		}
	}
	return nil
}

func (p *Port) checkTunnelBeside(o *Port) error {
	local := p.Tunnel.Local
	for _, f := range o.Router.Forwards {
		tunnels := gateway.Forward{Protocol: gateway.UDP, Listen: netip.AddrPortFrom(cmp.Or(local.Addr(), f.Listen.Addr()), local.Port())}
		if p.Kind == VXLAN && f.Collides(tunnels) {
			return fmt.Errorf("the forward %s of %q and the tunnel %q both need UDP port %d; give one of them another",
				FormatForward(f), o.Name, p.Name, local.Port())
		}
	}
	return nil
}

func (p Port) makesDevice() bool { return p.Kind == TAP || p.Kind == Veth }

// validateClaims finds ports that can never be open together. Opening them would
// not, while one waits for its device or address.
func (c *Config) validateClaims(all []Port) error {
	claimed, listening := map[string]Port{}, map[uint16]Port{}
	for i, p := range all {
		claim := p.Claim()
		if other, taken := claimed[claim]; taken && claim != "" {
			if p.Kind == Veth || other.Kind == Veth {
				claim = strings.Replace(claim, "TAP", "device", 1)
			}
			return tomlfile.Errorf(c.portKey(i), "the ports %q and %q are both %s; remove one, or tell them apart", other.Name, p.Name, claim)
		}
		claimed[claim] = p
		if err := p.CheckBeside(all[:i]); err != nil {
			return tomlfile.Errorf(c.portKey(i), "port %s: %w", p.Name, err)
		}

		local := p.Tunnel.Local
		if local.Port() == 0 {
			continue
		}
		other, shared := listening[local.Port()]
		if theirs := other.Tunnel.Local.Addr(); shared && theirs.IsValid() != local.Addr().IsValid() {
			return tomlfile.Errorf(c.portKey(i), "the ports %q and %q can't listen on UDP port %d both at %v and at every address; "+
				"give both an address in local=, or neither", other.Name, p.Name, local.Port(), cmp.Or(theirs, local.Addr()))
		}
		listening[local.Port()] = p
	}
	return nil
}
