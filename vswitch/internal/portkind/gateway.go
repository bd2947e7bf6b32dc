package portkind

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/rbridge/rbridge/internal/host/absent"
	"github.com/rbridge/rbridge/internal/host/staged"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
)

func (c *Change) openGateway(spec config.Port, opts Options) (Device, error) {
	if slices.ContainsFunc(spec.Router.Forwards, func(f gateway.Forward) bool { return c.given[f.Listen.Addr()] }) {
		if err := c.plan.Advance(staged.Clean); err != nil { // The address must be there to be bound.
			return Device{}, err
		}
	}
	g, err := c.gateways.Open(spec, opts.MAC, c.forwards)
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		err = absent.Mark(err)
	}
	return Device{Port: g, Gateway: g}, err
}

// gatewayRefit is a gateway that is to get new settings.
type gatewayRefit struct {
	*gateways.Gateway
	spec   config.Port
	commit func() // Once it is prepared.
}

func (c *Change) adjustGateway(g *gateways.Gateway, spec config.Port) {
	c.refits = append(c.refits, &gatewayRefit{Gateway: g, spec: spec})
	for _, f := range g.Configured() {
		if !slices.Contains(spec.Router.Forwards, f) {
			c.forwards = append(c.forwards, f)
		}
	}
}

func (c *Change) planRefit(r *gatewayRefit) {
	var undo func()
	c.plan.Add(staged.Clean, func() (err error) {
		if r.commit, undo, err = r.Refit(r.spec, c.forwards); err != nil {
			return fmt.Errorf("port %v: %w", r.spec, err)
		}
		return nil
	}, func() error { undo(); return nil })
}

// CommitGateways follows [Change.Commit], once the refitted ports are in use again: a
// gateway resets the connections that its new settings forbid.
func (c *Change) CommitGateways() {
	for _, r := range c.refits {
		r.commit()
	}
}
