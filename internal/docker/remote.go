package docker

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// remote is the switch, as the driver reaches it. It fails at once where it knows that no answer will come.
type remote struct {
	client   *control.Client
	pid      int
	patience time.Duration
	ended    atomic.Bool
	silent   atomic.Bool // It has let a request time out, and has not answered since.
}

// switchPatience is how long a switch that seems to run has for each request.
const switchPatience = 10 * time.Second

var (
	errEnded   = errors.New("the switch isn't running, or runs without --docker; start it with that flag, or with docker = true in its config")
	errStopped = errors.New("the switch's process is stopped; resume it with SIGCONT")
	errSilent  = errors.New("the switch doesn't answer; look at its state and its log")
)

func (r *remote) ask(request func(context.Context) error) error {
	switch {
	case r.ended.Load():
		return errEnded
	case isStopped(r.pid):
		return errStopped
	case r.silent.Load():
		return errSilent
	}
	ctx, cancel := context.WithTimeout(context.Background(), r.patience)
	defer cancel()
	err := request(ctx)
	if err != nil && ctx.Err() != nil {
		r.silent.Store(true)
		return errSilent
	}
	return err
}

// probe finds out whether a silent switch is back.
func (r *remote) probe() {
	if !r.silent.Load() || r.ended.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, err := r.client.Ports(ctx)
	r.silent.Store(err != nil)
}

func isStopped(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // Without it, a request times out.
	afterName := stat[bytes.LastIndexByte(stat, ')')+1:]
	return bytes.HasPrefix(afterName, []byte(" T"))
}

func (r *remote) ports() (all []vswitch.PortStatus, err error) {
	err = r.ask(func(ctx context.Context) error { all, err = r.client.Ports(ctx); return err })
	return all, err
}

func (r *remote) addPort(spec config.Port) error {
	return r.ask(func(ctx context.Context) error { return r.client.AddPort(ctx, spec) })
}

func (r *remote) removePort(name string) error {
	err := r.ask(func(ctx context.Context) error { return r.client.RemovePort(ctx, name) })
	if errors.Is(err, vswitch.ErrNoPort) { // It has ended with its device.
		return nil
	}
	return err
}

// forwards returns those that the driver has added, each with the port of its container.
func (r *remote) forwards() (map[forward]string, error) {
	added := map[forward]string{}
	return added, r.ask(func(ctx context.Context) error {
		all, err := r.client.Forwards(ctx)
		for _, f := range all {
			if guest, err := netip.ParseAddr(f.Guest); err == nil && OwnsPort(f.AddedFor) {
				added[forward{f.Protocol, f.Listen, netip.AddrPortFrom(guest, f.GuestPort)}] = f.AddedFor
			}
		}
		return err
	})
}

// addForwards may have added some if it fails.
func (r *remote) addForwards(port, container string, all []forward) error {
	return r.inBatches(all, func(ctx context.Context, batch []gateway.Forward) error {
		_, err := r.client.AddForwards(ctx, port, container, batch)
		return err
	})
}

// removeForwards may have removed some if it fails.
func (r *remote) removeForwards(all []forward) error {
	return r.inBatches(all, func(ctx context.Context, batch []gateway.Forward) error {
		return r.client.RemoveForwards(ctx, "", batch)
	})
}

func (r *remote) inBatches(all []forward, request func(context.Context, []gateway.Forward) error) error {
	const perRequest = 500
	for some := range slices.Chunk(all, perRequest) {
		batch := make([]gateway.Forward, len(some))
		for i, f := range some {
			batch[i] = gateway.Forward{Protocol: f.Protocol, Listen: f.Listen, Guest: f.Guest.Addr().String(), Port: f.Guest.Port()}
		}
		if err := r.ask(func(ctx context.Context) error { return request(ctx, batch) }); err != nil {
			return err
		}
	}
	return nil
}
