package lab

import (
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/lab/plan"
)

// Roster lists a lab's switches, and its hosts where they are now.
type Roster struct {
	Switches []plan.Name
	Hosts    []PlacedHost
}

// PlacedHost is a host. The port that leads to it on its switch has its name, as
// has its endnode, if it is behind one.
type PlacedHost struct {
	Name, Switch plan.Name
	Endnode      bool
	Label        ether.Label
	MAC          ether.MAC
	IPs          []netip.Addr
}

// Roster doesn't wait for a change or a check to end.
func (l *Lab) Roster() Roster {
	l.placeMu.Lock()
	defer l.placeMu.Unlock()
	r := Roster{Switches: l.plan.Switches}
	for _, h := range l.hosts {
		placed := PlacedHost{Name: h.Name, Switch: h.at, Endnode: h.Endnode, Label: h.Label, MAC: h.MAC}
		for _, p := range h.IP.List() {
			placed.IPs = append(placed.IPs, p.Addr())
		}
		r.Hosts = append(r.Hosts, placed)
	}
	return r
}

// Host returns the host of a name.
func (r Roster) Host(name plan.Name) (PlacedHost, bool) {
	if i := slices.Index(r.HostNames(), name); i >= 0 {
		return r.Hosts[i], true
	}
	return PlacedHost{}, false
}

// HostNames returns the names of the hosts.
func (r Roster) HostNames() (names []plan.Name) {
	for _, h := range r.Hosts {
		names = append(names, h.Name)
	}
	return names
}

// Names returns those of the switches, and then those of the hosts.
func (r Roster) Names() []plan.Name { return slices.Concat(r.Switches, r.HostNames()) }

// Nodes returns the names of the switches and the endnodes.
func (r Roster) Nodes() []plan.Name {
	return slices.DeleteFunc(r.Names(), func(name plan.Name) bool {
		h, isHost := r.Host(name)
		return isHost && !h.Endnode
	})
}

// Node returns the switch or endnode that a name stands for. For a host that has
// no endnode it is the host's switch, and port is the one that leads to the host.
func (r Roster) Node(name plan.Name) (node plan.Name, port string, err error) {
	if h, ok := r.Host(name); ok && !h.Endnode {
		return h.Switch, string(h.Name), nil
	}
	return name, "", plan.Among("switch or host", name, r.Names())
}
