package cni

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"syscall"
	"time"

	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

// switchTimeout is how long the plugin waits for a switch that gives no sign of life.
const switchTimeout = 10 * time.Second

// ask makes a request of the switch. Ports change one at a time, so among many
// calls one may have to wait long; it does so while the switch answers otherwise.
func (n *network) ask(request func(context.Context) error) error {
	if n.silence != nil {
		return n.silence
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	limit := time.AfterFunc(switchTimeout, func() { cancel(context.DeadlineExceeded) })
	defer limit.Stop()
	go n.watch(ctx, func() { limit.Reset(switchTimeout) })

	err := request(ctx)
	switch {
	case err != nil && ctx.Err() != nil:
		n.silence = &unavailable{err}
		return n.silence
	case errors.Is(err, control.ErrUnavailable), errors.Is(err, io.ErrUnexpectedEOF):
		return &unavailable{err}
	}
	return err
}

// watch reports signs of the switch's life, until ctx ends.
func (n *network) watch(ctx context.Context, alive func()) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(switchTimeout / 3):
		}
		if _, err := n.client.Status(ctx); err == nil {
			alive()
		}
	}
}

// unavailable is the error of a switch that may answer later.
type unavailable struct{ error }

func (u *unavailable) Unwrap() []error {
	return []error{coded(types.ErrTryAgainLater, u.error), u.error}
}

// isDown reports whether an error says that no switch runs.
func isDown(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
}

// ports returns the switch's ports by name.
func (n *network) ports() (map[string]vswitch.PortStatus, error) {
	byName := map[string]vswitch.PortStatus{}
	return byName, n.ask(func(ctx context.Context) error {
		all, err := n.client.Ports(ctx)
		for _, p := range all {
			byName[p.Name] = p
		}
		return err
	})
}

// port returns one of them. Its error may be [vswitch.ErrNoPort].
func (n *network) port(name string) (port vswitch.PortStatus, err error) {
	err = n.ask(func(ctx context.Context) error {
		port, err = n.client.Port(ctx, name)
		return err
	})
	return port, err
}

// removePort succeeds if the switch is down: when it starts, it forgets a
// container's port whose device has gone.
func (n *network) removePort(name string) error {
	err := n.ask(func(ctx context.Context) error { return n.client.RemovePort(ctx, name) })
	if errors.Is(err, vswitch.ErrNoPort) || isDown(err) {
		return nil
	}
	return err
}
