package docker

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch"
)

// driver answers Docker's calls. One that adds something needs the switch and the disk,
// and changes nothing if it fails. One that removes something always succeeds.
type driver struct {
	log  *slog.Logger
	file string
	sw   *remote

	mu sync.Mutex // It is held for a whole call.
	records
	unsaved bool   // The file lacks a change.
	behind  bool   // The switch may lack one.
	trouble string // What the log last said about that.
	damage
}

// startPatience is how long Docker may take to put a device in its container.
const startPatience = 2 * time.Minute

func (d *driver) createNetwork(r createNetworkRequest) error {
	n, err := newNetwork(r)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.network(n.ID) != nil {
		return nil
	}
	d.dropReplaced(n)
	if len(d.Networks) >= maxNetworks {
		return fmt.Errorf("the driver has its limit of %d networks; remove some", maxNetworks)
	}
	ports, err := d.sw.ports()
	if err != nil {
		return err
	}
	if n.Label == 0 {
		n.Label = deriveLabel(n.ID, func(label ether.Label) bool { return d.usesLabel(label, ports) })
	}
	if err := n.shareGateway(ports); err != nil {
		return err
	}
	d.Networks = append(d.Networks, n)
	if err := d.commit(func() { d.dropNetwork(n); d.release() }, n); err != nil {
		return err
	}
	d.log.Info("Docker network added", "network", n.ID.short(), "label", n.Label.String())
	return nil
}

// dropReplaced forgets the networks whose removal the driver has missed, as far as a new one shows it.
func (d *driver) dropReplaced(n *network) {
	d.dropDead()
	for _, old := range slices.Clone(d.Networks) {
		sharesRouter := slices.ContainsFunc(old.Routers, func(p netip.Prefix) bool { return slices.Contains(n.Routers, p) })
		isOthers := old.Engine != n.Engine && isRunning(old.Engine) // Each engine hands out addresses by itself.
		if sharesRouter && n.BuiltinIPAM && old.BuiltinIPAM && len(old.Endpoints) == 0 && !isOthers {
			d.log.Info("Docker network dropped, since another has its addresses", "network", old.ID.short())
			d.dropNetwork(old)
			d.unsaved, d.behind = true, true
		}
	}
}

func (d *driver) usesLabel(label ether.Label, ports []vswitch.PortStatus) bool {
	return slices.ContainsFunc(d.Networks, func(n *network) bool { return n.Label == label }) ||
		slices.ContainsFunc(ports, func(p vswitch.PortStatus) bool { return slices.Contains(strings.Fields(p.Labels), label.String()) })
}

func (d *driver) deleteNetwork(r networkRequest) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.network(r.NetworkID)
	if n == nil {
		return nil
	}
	d.dropNetwork(n)
	d.release(n.Endpoints...)
	d.log.Info("Docker network removed", "network", n.ID.short())
	return nil
}

func (d *driver) createEndpoint(r createEndpointRequest) (out createEndpointResponse, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.network(r.NetworkID)
	if n == nil {
		return out, fmt.Errorf("the network %s is not in %s; remove it and make it again", r.NetworkID.short(), d.file)
	}
	d.dropDead()
	e, err := n.newEndpoint(r)
	if err != nil {
		return out, err
	}
	for _, old := range slices.Clone(n.Endpoints) {
		if old.ID == e.ID || old.sharesIP(e) { // Docker has ended it, without a word if it had crashed.
			n.dropEndpoint(old)
			d.release(old)
		}
	}
	e.expect(r.caller, startPatience)
	n.Endpoints, n.Engine = append(n.Endpoints, e), r.caller
	if r.Interface.MacAddress == "" {
		out.Interface.MacAddress = e.MAC
	}
	return out, d.commit(func() { n.dropEndpoint(e); d.release(e) }, n, e)
}

func (d *driver) deleteEndpoint(r endpointRequest) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, e, err := d.find(r)
	if err == nil {
		n.dropEndpoint(e)
	} else {
		e = &endpoint{ID: r.EndpointID}
	}
	delete(d.severed, portName(r.NetworkID, r.EndpointID))
	d.release(e)
	return nil
}

func (d *driver) find(r endpointRequest) (*network, *endpoint, error) {
	if n := d.network(r.NetworkID); n != nil {
		if e := n.endpoint(r.EndpointID); e != nil {
			return n, e, nil
		}
	}
	return nil, nil, fmt.Errorf("the port %s has been removed; start the container again", portName(r.NetworkID, r.EndpointID))
}

func (d *driver) join(r endpointRequest) (out joinResponse, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, e, err := d.find(r)
	if err != nil {
		return out, err
	}
	e.expect(r.caller, startPatience)
	e.joined = true
	out.InterfaceName.SrcName, out.InterfaceName.DstPrefix = deviceName(e.ID), "eth"
	out.DisableGatewayService = true
	v4, v6 := families(e.IPs)
	for _, router := range n.Routers {
		switch {
		case n.Internal:
		case router.Addr().Is4() && v4.IsValid():
			out.Gateway = router.Addr()
		case router.Addr().Is6() && v6.IsValid():
			out.GatewayIPv6 = router.Addr()
		}
	}
	return out, nil
}

// publish replaces the ports that an endpoint publishes. Docker calls it for the
// endpoint that has a container's default route.
func (d *driver) publish(r publishRequest) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, e, err := d.find(r.endpointRequest)
	if err != nil {
		return err
	}
	d.unpublishAll(e)
	switch {
	case len(r.Options.Bindings) == 0:
		return nil
	case n.Gateway == "":
		return errors.New("-p needs a gateway of this switch, and the network has gateway=external; publish the port on that router")
	}
	if d.dropDead(); d.behind {
		d.release() // A container that has ended may have had the ports.
	}
	if e.Forwards, err = n.chooseForwards(e, r.Options.Bindings, r.Options.NoIPv6); err != nil {
		return err
	}
	return d.commit(func() { d.unpublishAll(e) }, n, e)
}

func (d *driver) unpublish(r endpointRequest) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, e, err := d.find(r); err == nil {
		e.expect(r.caller, startPatience) // It may leave its container, and join it again.
		d.unpublishAll(e)
	}
	return nil
}

func (d *driver) unpublishAll(e *endpoint) {
	if len(e.Forwards) > 0 {
		e.Forwards = nil
		d.release()
	}
}

// commit puts an addition to a network, or to some of its endpoints, in the file and then
// in the switch. If it fails, it undoes it.
func (d *driver) commit(undo func(), n *network, changed ...*endpoint) (err error) {
	defer func() {
		if err != nil {
			undo()
		}
	}()
	v, err := d.prune()
	if err != nil {
		return err
	}
	d.unsaved = true
	if err := d.storeChanges(); err != nil {
		return err
	}
	return cmp.Or(d.provide(v, n, changed...), d.storeChanges())
}

// release follows a removal, which may have been of some endpoints. What it can't do now is done later.
func (d *driver) release(dropped ...*endpoint) {
	d.unsaved = true
	_, err := d.prune()
	d.report(errors.Join(err, d.storeChanges()))
	for _, e := range dropped {
		d.deletePair(e)
	}
}

// deletePair is for a pair that no running switch holds.
func (d *driver) deletePair(e *endpoint) {
	if err := errors.Join(deleteVeth(e.End), deleteVeth(deviceName(e.ID))); err != nil {
		d.log.Warn("a container's veth was not deleted", "error", err)
	}
}

func (d *driver) storeChanges() (err error) {
	if d.unsaved {
		err = d.save(d.file)
		d.unsaved = err != nil
	}
	return err
}
