package vxlan

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/udp"
)

// Open makes a tunnel to a peer. It doesn't wait for a name to resolve: the
// link is down until it does, and [ports.Info.Detail] says why.
func (s *Sockets) Open(c Config) (ports.Port, error) {
	set := settings{vni: c.VNI, mtu: c.MTU, offload: !c.NoOffload, marking: c.Marking, log: c.Log}
	if err := set.check(); err != nil {
		return nil, err
	}
	if c.Host == "" {
		return nil, errors.New("no peer given; name its host or address, as in vxlan:192.0.2.7")
	}
	h, err := s.acquire(c.Local)
	if err != nil {
		return nil, err
	}
	t := newTunnel(h, set)
	if err := t.configure(c.Host, cmp.Or(c.Port, defaultPort)); err != nil {
		_ = t.Close()
		return nil, err
	}
	h.assumeMTU(t.mtu)
	return t, nil
}

func (t *tunnel) configure(host string, port uint16) (err error) {
	h := t.hub
	if t.lanes, err = h.lanesFor(t.mtu); err != nil {
		return err
	}
	for _, lane := range t.lanes {
		t.lanePorts = append(t.lanePorts, lane.Port())
	}
	t.port = port
	ip, err := netip.ParseAddr(host)
	if err != nil {
		t.name = strings.ToLower(host)
		t.describe("resolving " + t.name)
		return h.change(t.enlistByName)
	}
	path, err := t.pathTo(ip)
	if err != nil {
		return err
	}
	t.describe(path.Remote.String())
	return h.change(func(r *roster) error {
		r.tunnels = append(r.tunnels, t)
		return r.place(t, path)
	})
}

func (t *tunnel) enlistByName(r *roster) error {
	for _, other := range r.tunnels {
		if other.name == t.name && other.port == t.port && other.vni == t.vni {
			return duplicate(t.name, t.vni)
		}
	}
	r.tunnels = append(r.tunnels, t)
	return nil
}

// pathTo checks that an address can be the peer's.
func (t *tunnel) pathTo(ip netip.Addr) (udp.Path, error) {
	scope, err := udp.Scope(ip.Zone())
	ip = ip.Unmap().WithZone("")
	path := udp.Path{Remote: netip.AddrPortFrom(ip, t.port), Scope: scope}
	switch {
	case err != nil:
	case ip.IsUnspecified(), ip.IsMulticast(), ip == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		err = fmt.Errorf("%s is not the address of one host; add a tunnel for each peer", ip)
	case ip.Is6() && ip.IsLinkLocalUnicast() && scope == 0:
		err = fmt.Errorf("%s is link-local; add the device, as in %[1]s%%eth0", ip)
	case !t.hub.reaches(ip):
		err = fmt.Errorf("%s can't be reached from %s, of the other IP version; change one, or leave out local=", ip, t.hub.addr.Addr())
	case t.hub.isSelf(path):
		err = fmt.Errorf("%s is this tunnel's own socket; name another host, or give each switch on this one its own port with local=", path.Remote)
	}
	return path, err
}
