package stations

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// port is a port as the keeper has acted on it.
type port struct {
	*datapath.Port
	up       bool
	announce bool           // Its station is new, and the others are yet to hear of it.
	pinned   []mactable.Key // Its static stations, as the learning table has them.
	listed   bool           // The settings chose its guard's MACs, and not its first frame.
}

// lastingName is the name under which the port's leases are kept. A peer that
// comes back to a listener may get another's number.
func (p *port) lastingName() string { return cmp.Or(p.Listener(), p.Spec.Name) }

// station returns the one that the port's spec puts there, if any.
func (p *port) station() (mac ether.MAC, ips []netip.Addr) {
	if !p.IsGateway {
		return p.Spec.MAC, p.Spec.IPs
	}
	for _, subnet := range p.Spec.Router.Subnets() {
		if ips = append(ips, subnet.Addr()); subnet.Addr().Is6() {
			ips = append(ips, gateway.LinkLocal(subnet.Addr()))
		}
	}
	return p.MAC, ips
}

// AddPort takes a port that is in the view, and has had no frame yet. If isNew,
// the station in its spec is announced when the link comes up.
func (k *Keeper) AddPort(dp *datapath.Port, isNew bool) {
	k.change(func(now time.Time) {
		p := &port{Port: dp, announce: isNew}
		k.ports[p.Spec.Name] = p
		k.tables.MACs.SetPortLearning(p.ID, !p.Spec.NoMACLearning)
		k.pinStatics(p, now)
		k.tables.Proxy.SetPort(p.ID, proxy.PortPolicy{NoLearn: p.Spec.NoLearn, TrustDHCP: p.Spec.TrustDHCP, Name: p.lastingName()})
		k.bindSpec(p, now)
		k.rebind(p.Spec.Name, now)
		if p.IsSmart() {
			k.edge.addPort(dp, k.settings.Limits.WithDefaults().MACsPerPort)
		}
	})
}

// RemovePort forgets a port that has left the view. It calls release, which may be
// slow, when the port has said goodbye and its addresses are free.
func (k *Keeper) RemovePort(dp *datapath.Port, release func()) {
	var p *port
	k.change(func(now time.Time) {
		p = k.find(dp)
		delete(k.ports, p.Spec.Name)
		k.edge.removePorts(now, p.ID)
		k.onLinksDown(now, p)
	})
	release()
	k.change(func(now time.Time) {
		k.onLinksDown(now, p) // A batch that was under way may have taught more.
		k.tables.Proxy.RemovePort(p.ID)
		k.rebind(p.Spec.Name, now)
	})
}

// find returns nil for a port that has been removed.
func (k *Keeper) find(dp *datapath.Port) *port {
	if p := k.ports[dp.Spec.Name]; p != nil && p.Port == dp {
		return p
	}
	return nil
}

func (k *Keeper) followLinks(news []datapath.News, now time.Time) {
	var down, up []*port
	for _, n := range news {
		p := k.find(n.Port)
		if p != nil && n.WentDown {
			down = append(down, p)
		}
		if p != nil && p.IsUp() {
			up = append(up, p)
		}
	}
	if len(down) > 0 {
		k.onLinksDown(now, down...)
	}
	for _, p := range up {
		k.onLinkUp(p, now)
	}
}

// onLinkUp may be repeated.
func (k *Keeper) onLinkUp(p *port, now time.Time) {
	k.tables.Proxy.PortUp(p.ID)
	k.edge.machine.SetLink(p.ID, true, now)
	if p.up {
		return
	}
	p.up = true
	k.pinStatics(p, now)
	if p.lastingName() == p.Spec.Name { // Which guest a listener's port has is yet to show.
		k.tables.Proxy.ResumeLeases(p.ID, p.Spec.Labels(), now)
	}
	if p.announce {
		p.announce = false
		k.path.Announce(p.Port)
	}
}

// onLinksDown forgets what was learned on some ports, in one search of the table.
func (k *Keeper) onLinksDown(now time.Time, ports ...*port) {
	var down []bool // By port ID.
	for _, p := range ports {
		down = append(down, make([]bool, max(0, int(p.ID)+1-len(down)))...)
		down[p.ID] = true
		k.edge.machine.SetLink(p.ID, false, now)
		if p.up {
			p.up = false
			k.pinStatics(p, now)
		}
	}
	k.forget(now, func(_ mactable.Key, at ether.Place) bool { return int(at.Port) < len(down) && down[at.Port] })
	for _, p := range ports {
		k.tables.Proxy.PortDown(p.ID)
	}
}

// followAppointments forgets the stations of each VLAN for which a port is no
// longer the forwarder (RFC 6325 §4.8.3).
func (k *Keeper) followAppointments(before, after *datapath.View, now time.Time) {
	for _, is := range after.Plain {
		was := before.Link(is.ID)
		if was == nil || was.Port != is.Port || after.Table.Links[is.ID] == nil || was.Appointed.Equal(is.Appointed) {
			continue // A port that is removed or down is forgotten for that.
		}
		if lost := was.Appointed.Without(is.Appointed); !lost.IsEmpty() {
			isLost := func(label ether.Label) bool {
				vlan, _ := is.VLANOf(label)
				return lost.Contains(vlan.Label())
			}
			k.forget(now, func(station mactable.Key, at ether.Place) bool { return at.Port == is.ID && isLost(station.Label) })
			k.tables.Proxy.LabelsLost(is.ID, isLost)
		}
		if is.Appointed.IsEmpty() {
			k.tables.Proxy.PortDown(is.ID) // Its static bindings lead nowhere either.
		} else if p := k.find(is.Port); p != nil && p.up {
			k.tables.Proxy.PortUp(is.ID)
		}
	}
}

func (k *Keeper) announceAll() {
	for _, l := range k.view.Plain {
		if l.IsUp() {
			k.path.Announce(l.Port)
		}
	}
}
