package fastpath

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
)

// describe returns a port's record, and the addresses of its senders; or why it can have none.
func describe(m *member) (r *program.Port, senders []ether.MAC, obstacle string) {
	l := m.link
	r = &program.Port{Link: program.Link{ID: l.ID, Address: l.MAC, VLAN: l.Spec.VLAN}}
	if l.Designated != l.Spec.VLAN {
		r.TRILLTag = l.Designated
	}
	if l.IsPlain() {
		addLabels(r, l)
	}
	if l.Spec.TRILL {
		senders = l.Neighbors
	}
	if m.wired != nil {
		wire := m.wired.Wire()
		r.Ifindex, r.Peer, r.Room, obstacle = uint32(wire.Index), wire.Peer, uint32(l.MTU()), wire.Obstacle
		if wire.Veth {
			r.Flags |= program.PortVeth
		}
	} else {
		route := m.routed.Route()
		if obstacle = route.Obstacle; obstacle == "" {
			addRoute(r, &route)
		}
		if l.IsPlain() && route.Alone {
			senders = []ether.MAC{{}}
		}
	}
	if inspection(l) != "" {
		return r, nil, obstacle
	}
	r.Flags |= program.PortTakes
	return r, senders, obstacle
}

// inspection says why the data plane must see all that comes in by a port, if it must.
func inspection(l *datapath.Link) string {
	switch {
	case l.Spec.Guard:
		return "guard=on checks each frame that comes in"
	case l.Spec.Rates.Bits != 0:
		return "rate= meters each frame that comes in"
	}
	return ""
}

// addLabels leaves out the VLANs for which the port is no uninhibited Appointed Forwarder.
func addLabels(r *program.Port, l *datapath.Link) {
	if l.Spec.VLAN != 0 && l.Forwards.Contains(l.Spec.VLAN.Label()) {
		r.Untagged = l.Spec.Untagged
	}
	for span := range l.Spec.Trunk.Without(l.Spec.Trunk.Without(l.Forwards)).Ranges() {
		for label := span.First; label <= min(span.Last, ether.MaxVLAN.Label()); label++ {
			vlan, _ := label.VLAN()
			r.AddToTrunk(vlan)
		}
	}
}

func addRoute(r *program.Port, route *ports.Route) {
	r.Ifindex, r.Room, r.NextHop = uint32(route.Index), uint32(route.Room), program.NextHopOf(route.NextHop)
	r.Local, r.LocalPort = route.Local.Addr().As16(), program.UDPPortOf(route.Local.Port())
	r.Remote, r.RemotePort = route.Remote.Addr().As16(), program.UDPPortOf(route.Remote.Port())
	r.VNI, r.Class, r.HopLimit = program.VNIOf(route.VNI), route.DSCP<<2, route.HopLimit
	for flag, set := range map[program.PortFlags]bool{
		program.PortTunnel: true, program.PortIPv6: route.Remote.Addr().Is6(), program.PortMayFragment: route.MayFragment,
		program.PortInheritDSCP: route.InheritDSCP, program.PortNoECN: route.NoECN, program.PortNativeSpreads: route.NativeSpreads,
	} {
		if set {
			r.Flags |= flag
		}
	}
	for lane, port := range route.Lanes {
		if port != 0 && route.ClosedLanes&(1<<lane) == 0 {
			r.Lanes[lane], r.OpenLanes[r.OpenCount] = program.UDPPortOf(port), program.UDPPortOf(port)
			r.OpenCount++
		}
	}
}
