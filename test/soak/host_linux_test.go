package soak

import (
	"context"
	"fmt"
	"path/filepath"
	"sync"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/disktest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// badHost is a switch by itself, on a machine that has bad days.
type badHost struct {
	*bintest.Switch
	t    *testing.T
	disk *disktest.Disk
}

func newBadHost(t *testing.T) *badHost {
	disk := disktest.New(t)
	settings := fmt.Sprintf("metrics = %q\nstate = %q\nport = ['iface:late']\n", metricsAddress, filepath.Join(disk.Dir, "state"))
	h := &badHost{bintest.StartArgs(t, nstest.New(t), "rb4", "run", "--config", must.TempFile(t, "rbridge.toml", settings)), t, disk}
	h.CLI("port", "add", "tap:lasting")
	return h
}

// loseADevice makes the device of a missing port, and deletes it again.
func (h *badHost) loseADevice() {
	h.NS.Veth("late", h.NS, "late-end", 1500)
	h.NS.Up("late-end")
	h.WaitPort("late", vswitch.PortUp)
	h.NS.Delete("late")
	must.Eventually(h.t, "the port to be missing", func() bool {
		p, err := h.Client.Port(context.Background(), "late")
		return err == nil && p.State == vswitch.PortMissing
	})
}

// crowdAFullDisk adds many ports at once, and deletes them while the disk is full.
func (h *badHost) crowdAFullDisk() {
	atOnce := func(do func(context.Context, config.Port) error) {
		var wg sync.WaitGroup
		for i := range 20 {
			wg.Go(func() {
				if err := do(context.Background(), must.Get(config.ParsePort(fmt.Sprint("tap:crowd", i)))); err != nil {
					h.t.Error(err)
				}
			})
		}
		wg.Wait()
	}
	atOnce(h.Client.AddPort)
	h.disk.Fill()
	atOnce(func(ctx context.Context, p config.Port) error { return h.Client.RemovePort(ctx, p.Name) })
	h.disk.Heal()
	must.Eventually(h.t, "the state file to catch up", func() bool { return bintest.Ask(h.Switch, h.Client.Health).Unsaved == "" })
}
