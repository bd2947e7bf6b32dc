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
	change := s.Begin()
	t, err := change.Open(c)
	if err != nil {
		return nil, err
	}
	if err := change.Commit(); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// Open is [Sockets.Open] as part of a change.
func (ch *Change) Open(c Config) (ports.Port, error) {
	set := settings{vni: c.VNI, mtu: c.MTU, offload: !c.NoOffload, marking: c.Marking, log: c.Log}
	ip, _ := netip.ParseAddr(c.Host) // It is invalid for a name.
	if err := cmp.Or(set.check(), checkPeer(ip)); err != nil {
		return nil, err
	}
	if c.Host == "" {
		return nil, errors.New("no peer given; name its host or address, as in vxlan:192.0.2.7")
	}
	h, err := ch.sockets.acquire(c.Local, ch.empties)
	if err != nil {
		return nil, err
	}
	t := newTunnel(h, set)
	t.port = cmp.Or(c.Port, defaultPort)
	if err = t.configure(c.Host, ip); err == nil {
		err = ch.addTunnel(t)
	}
	if err != nil {
		_ = t.Close()
		return nil, err
	}
	return t, nil
}

// configure gives a tunnel its peer, whose ip is invalid if it has a name, and its lanes.
func (t *tunnel) configure(host string, ip netip.Addr) (err error) {
	if ip.IsValid() {
		path, err := t.pathTo(ip)
		if err != nil {
			return err
		}
		t.path.Store(&path)
		t.describe(path.Remote.String())
	} else {
		t.name = strings.ToLower(host)
		t.describe(t.resolving())
	}
	if t.lanes, err = t.hub.lanesFor(t); err != nil {
		return err
	}
	for _, lane := range t.lanes {
		t.lanePorts = append(t.lanePorts, lane.Port())
	}
	return nil
}

// checkPeer refuses an address that no peer can have, on any host.
func checkPeer(ip netip.Addr) error {
	switch bare := ip.Unmap().WithZone(""); {
	case bare.IsUnspecified(), bare.IsMulticast(), bare == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return fmt.Errorf("%s is not the address of one host; add a tunnel for each peer", bare)
	case bare.Is6() && bare.IsLinkLocalUnicast() && (ip.Zone() == "" || ip.Zone() == "0"):
		return fmt.Errorf("%s is link-local; add the device, as in %[1]s%%eth0", bare)
	}
	return nil
}

// pathTo checks that an address can be the peer's.
func (t *tunnel) pathTo(ip netip.Addr) (udp.Path, error) {
	scope, err := udp.Scope(ip.Zone())
	err = cmp.Or(checkPeer(ip), err)
	ip = ip.Unmap().WithZone("")
	path := udp.Path{Remote: netip.AddrPortFrom(ip, t.port), Scope: scope}
	switch {
	case err != nil:
	case !t.hub.reaches(ip):
		err = fmt.Errorf("%s can't be reached from %s, of the other IP version; change one, or leave out local=", ip, t.hub.addr.Addr())
	case t.hub.isSelf(path):
		err = fmt.Errorf("%s is this tunnel's own socket; name another host, or give each switch on this one its own port with local=", path.Remote)
	}
	return path, err
}
