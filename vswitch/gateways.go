package vswitch

import (
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
)

// The rows of the gateways' reports. Each has the Port and Label of its gateway.
// `go doc ./vswitch/internal/gateways` gives their fields.
type (
	// Lease is an address that a gateway has granted.
	Lease = gateways.Lease
	// Flow is a guest's exchange through a gateway.
	Flow = gateways.Flow
	// Forward leads from a port of the host to a port of a guest.
	Forward = gateways.Forward
)

var (
	// ErrNoGateway is the error for a name that no open gateway has.
	ErrNoGateway = gateways.ErrNoGateway
	// ErrNoForward is the error for a port of the host that no forward has.
	ErrNoForward = gateways.ErrNoForward
)

// Gateways are the gateway ports of a switch. The methods are safe for concurrent use.
type Gateways struct{ set *gateways.Set }

// Gateways returns the handle for them. It holds as gateways come and go.
func (s *Switch) Gateways() Gateways { return Gateways{s.gateways} }

// AddForward adds a forward to the gateway of a name, which may be "" if there is only
// one, and stores it beside the state file. If it fails, nothing has changed. With port
// zero in Listen the system chooses one, and the result has that.
func (g Gateways) AddForward(port string, f gateway.Forward) (gateway.Forward, error) {
	added, err := g.set.AddForwards(port, "", []gateway.Forward{f})
	if err != nil {
		return gateway.Forward{}, err
	}
	return added[0], nil
}

// AddForwards is [Gateways.AddForward] for all of a list or none, with one write of the file.
// addedFor is empty, or a name that their rows then have, also after a restart.
func (g Gateways) AddForwards(port, addedFor string, list []gateway.Forward) ([]gateway.Forward, error) {
	return g.set.AddForwards(port, addedFor, list)
}

// RemoveForward ends the added forward with the Protocol and Listen of f. The port may be ""
// for whichever gateway has it. It works also while the file can't be written.
func (g Gateways) RemoveForward(port string, f gateway.Forward) error {
	return g.set.RemoveForwards(port, []gateway.Forward{f})
}

// RemoveForwards is [Gateways.RemoveForward] for all of a list or none, with one write of the file.
func (g Gateways) RemoveForwards(port string, list []gateway.Forward) error {
	return g.set.RemoveForwards(port, list)
}

// Forwards lists the forwards, by port and address.
func (g Gateways) Forwards() []Forward { return g.set.Forwards() }

// Leases lists the leases, by port and address.
func (g Gateways) Leases() []Lease { return g.set.Leases() }

// Flows lists the flows, by port and guest.
func (g Gateways) Flows() []Flow { return g.set.Flows() }
