package config

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/internal/text/tomlfile"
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
	case p.Kind != VXLAN:
		return ""
	case t.IsListener():
		return fmt.Sprintf("the listener for VNI %d at %s", t.VNI, getLocal(&p))
	default:
		return fmt.Sprintf("the tunnel from %s to %s with VNI %d", getLocal(&p), net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port))), t.VNI)
	}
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
