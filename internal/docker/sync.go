package docker

import (
	"cmp"
	"errors"
	"os"
	"slices"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// This file brings the switch and the file in line with the records. All of it needs d.mu.

// catchUp does all that calls have left undone, and repairs what others have changed.
func (d *driver) catchUp() {
	d.dropDead()
	d.behind = false
	if _, err := os.Stat(d.file); err != nil && len(d.Networks) > 0 {
		d.unsaved = true
	}
	v, err := d.prune()
	if err == nil {
		d.overlaps = d.findOverlaps(v)
		for _, n := range d.Networks {
			err = errors.Join(err, d.provide(v, n, n.Endpoints...))
		}
	}
	if d.report(errors.Join(err, d.storeChanges())); !d.behind {
		d.trouble = ""
	}
}

// report notes that work is left, and logs each cause once.
func (d *driver) report(err error) {
	if err == nil {
		return
	}
	if d.behind = true; err.Error() != d.trouble && !errors.Is(err, errEnded) {
		d.trouble = err.Error()
		d.log.Warn("Docker's networks are not yet as they should be", "error", err)
	}
}

// dropDead forgets the endpoints whose device is in no container. Docker says nothing
// of those that end while it or the driver is down, or with the machine.
func (d *driver) dropDead() {
	places, err := locateVeths()
	if err != nil {
		d.report(err)
		return
	}
	for _, n := range d.Networks {
		for _, e := range slices.Clone(n.Endpoints) {
			switch place := places[e.End]; {
			case place == away:
				e.joined = true
				continue
			case place == here && e.isExpected():
				continue
			case place == nowhere && e.joined:
				d.noteSevered(n, e)
			}
			d.log.Info("container has gone", "port", portName(n.ID, e.ID))
			n.dropEndpoint(e)
			d.deletePair(e)
			d.unsaved, d.behind = true, true
		}
	}
}

// place is where the guest's end of a veth pair is.
type place uint8

const (
	nowhere place = iota
	here          // In the driver's own namespace.
	away
)

// view is what the switch has.
type view struct {
	ports    map[string]vswitch.PortStatus
	forwards map[forward]string // The driver's, each with the port of its container.
}

// prune takes from the switch what the records lack, and returns what is left.
func (d *driver) prune() (v view, err error) {
	listed, err := d.sw.ports()
	if err != nil {
		return v, err
	}
	d.followGateways(listed)
	wanted := d.wantedPorts()
	d.orphans = findOrphans(listed, wanted)
	if v.forwards, err = d.pruneForwards(); err != nil {
		return v, err
	}
	v.ports = map[string]vswitch.PortStatus{}
	for _, p := range listed {
		if wanted[p.Name] || d.orphans[p.Name] || !OwnsPort(p.Name) {
			v.ports[p.Name] = p
		} else {
			d.report(d.sw.removePort(p.Name))
		}
	}
	return v, nil
}

func (d *driver) pruneForwards() (left map[forward]string, err error) {
	if left, err = d.sw.forwards(); err != nil {
		return nil, err
	}
	wanted := map[forward]string{}
	for _, n := range d.Networks {
		for _, e := range n.Endpoints {
			for _, f := range e.Forwards {
				wanted[f] = portName(n.ID, e.ID)
			}
		}
	}
	var stale []forward
	for f, port := range left {
		if wanted[f] != port && !d.orphans[port] {
			stale = append(stale, f)
			delete(left, f)
		}
	}
	return left, d.sw.removeForwards(stale)
}

// wantedPorts returns the names of the records' ports.
func (d *driver) wantedPorts() map[string]bool {
	wanted := map[string]bool{}
	for _, n := range d.Networks {
		wanted[n.ownGateway()] = true
		for _, e := range n.Endpoints {
			wanted[portName(n.ID, e.ID)] = true
		}
	}
	return wanted
}

// findOrphans returns the ports that running containers need, in networks that were lost with the file.
func findOrphans(listed []vswitch.PortStatus, wanted map[string]bool) map[string]bool {
	orphans := map[string]bool{}
	for _, p := range listed {
		networkID, endpointID, ok := splitPortName(p.Name)
		if !ok || endpointID == "" || p.State != vswitch.PortUp {
			continue
		}
		if gateway := (&network{ID: networkID}).ownGateway(); !wanted[gateway] && !isHere(deviceName(endpointID)) {
			orphans[p.Name], orphans[gateway] = true, true
		}
	}
	return orphans
}

// provide gives the switch what it lacks of a network's gateway and some of its endpoints.
func (d *driver) provide(v view, n *network, endpoints ...*endpoint) error {
	err := d.provideGateway(v, n)
	for _, e := range endpoints {
		err = errors.Join(err, d.providePort(v, n, e), d.provideForwards(v, n, e))
	}
	return err
}

// provideGateway replaces a gateway that is closed to one of the host's resolvers. That
// ends its connections, so it isn't done for one that is open to a former resolver.
func (d *driver) provideGateway(v view, n *network) error {
	if !n.hasOwnGateway() {
		return n.checkSharedGateway(v)
	}
	spec, err := n.gatewaySpec(closedResolvers())
	if err != nil {
		return err
	}
	had, exists := v.ports[spec.Name]
	if !exists {
		return d.sw.addPort(spec)
	}
	if old, err := config.ParsePort(had.Spec); err != nil || isSubset(spec.Router.Allow, old.Router.Allow) {
		return err
	}
	if err := cmp.Or(d.sw.removePort(spec.Name), d.sw.addPort(spec)); err != nil {
		return err
	}
	for _, e := range n.Endpoints {
		for _, f := range e.Forwards {
			delete(v.forwards, f)
		}
		d.report(d.provideForwards(v, n, e))
	}
	return nil
}

func isSubset[T comparable](some, all []T) bool {
	return !slices.ContainsFunc(some, func(one T) bool { return !slices.Contains(all, one) })
}

func (d *driver) providePort(v view, n *network, e *endpoint) error {
	if _, exists := v.ports[portName(n.ID, e.ID)]; exists {
		return nil
	}
	spec, err := n.endpointSpec(e)
	if err != nil {
		return err
	}
	if err := d.sw.addPort(spec); err != nil || e.End != "" {
		return err
	}
	e.End, err = setAside(spec.Target)
	d.unsaved = true
	return err
}

func (d *driver) provideForwards(v view, n *network, e *endpoint) error {
	lacking := slices.DeleteFunc(slices.Clone(e.Forwards), func(f forward) bool { return v.forwards[f] != "" })
	if err := d.sw.addForwards(n.Gateway, portName(n.ID, e.ID), lacking); err != nil {
		return err
	}
	for _, f := range lacking {
		v.forwards[f] = portName(n.ID, e.ID)
	}
	return nil
}
