package gateways

import (
	"fmt"

	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
)

// forwardIndex has the forwards of some gateways, by the host's port. It holds while Set.editing is held.
type forwardIndex map[uint16][]ownedForward

type ownedForward struct {
	gateway.ForwardStatus
	owner *Gateway
}

func indexForwards(all []*Gateway) forwardIndex {
	index := forwardIndex{}
	for _, g := range all {
		for _, f := range g.Forwards() {
			index.add(g, f)
		}
	}
	return index
}

func (x forwardIndex) add(g *Gateway, f gateway.ForwardStatus) {
	x[f.Listen.Port()] = append(x[f.Listen.Port()], ownedForward{f, g})
}

// check tests whether a gateway can take one more. Binding it wouldn't show
// a collision with one that has yet to listen.
func (x forwardIndex) check(g *Gateway, f gateway.Forward) error {
	for _, taken := range x[f.Listen.Port()] {
		if f.Collides(taken.Forward) {
			return fmt.Errorf("the gateway %q has that port of the host for %s; choose another, or delete that first",
				taken.owner.name(), config.FormatForward(taken.Forward))
		}
	}
	return g.spec.Load().Router.CheckForward(f)
}

// findAdded returns the added forward with the Protocol and Listen of f.
func (x forwardIndex) findAdded(f gateway.Forward) (ownedForward, error) {
	text, hint := config.FormatForward(hostEnd(f)), "`rbridge show forwards` lists them"
	for _, have := range x[f.Listen.Port()] {
		switch {
		case hostEnd(have.Forward) != hostEnd(f):
			hint = fmt.Sprintf("did you mean %q?", config.FormatForward(hostEnd(have.Forward)))
		case !have.Added: // It would be back after a restart.
			return have, fmt.Errorf("forward %s is part of the spec of the port %q; take it out of forward= there, and reload or add the port anew", text, have.owner.name())
		default:
			return have, nil
		}
	}
	return ownedForward{}, fmt.Errorf("%w: %q; %s", ErrNoForward, text, hint)
}

func hostEnd(f gateway.Forward) gateway.Forward {
	return gateway.Forward{Protocol: f.Protocol, Listen: f.Listen}
}
