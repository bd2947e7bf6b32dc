package lab

import (
	"context"
	"fmt"
	"strings"

	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
	"github.com/rbridge/rbridge/vswitch/config"
)

type host struct {
	plan.Host // Its Switch is where it began.
	guest     guest.Guest
	cable     *cable    // From the guest.
	edge      *cable    // Into the switch: cable, or the far end of uplink.
	at        plan.Name // See Lab.placeMu.

	// These are nil unless it is behind an endnode.
	endnode *node
	uplink  *pipe.Port
}

func (l *Lab) startHosts(ctx context.Context) error {
	newGuest, spec := guest.InNamespace, "tap:"+guest.Device
	if l.options.InProcess != "" {
		newGuest, spec = guest.InProcess, ""
	}
	for _, planned := range l.plan.Hosts {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		g, err := newGuest(planned)
		if err != nil {
			return fmt.Errorf("host %s: %w", planned.Name, err)
		}
		h := &host{Host: planned, guest: g, cable: &cable{dev: g, spec: spec}, at: planned.Switch}
		l.hosts, h.edge = append(l.hosts, h), h.cable
		if h.Endnode {
			if err := l.startEndnode(h); err != nil {
				return err
			}
		}
		if err := h.join(l.nodes[h.at]); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) startEndnode(h *host) (err error) {
	s := &l.plan.Settings
	cfg := config.Config{Endnode: true, KeyFile: s.KeyFile, SmartKeyFile: s.SmartKeyFile, HoldingTime: s.HoldingTime}
	if h.endnode, err = l.startNode(h.Name, cfg); err != nil {
		return err
	}
	if err := h.endnode.plugIn(h.cable, guest.Device, h.labelKey()); err != nil {
		return err
	}
	near, far := pipe.New(ports.Info{Detail: "in-process link"})
	h.uplink, h.edge = near, &cable{dev: far}
	spec, err := config.ParseEmbedded("uplink", "uplink=on,"+h.labelKey())
	if err != nil {
		return err
	}
	return h.endnode.Attach(spec, near)
}

// labelKey returns the host's label as a port spec has it.
func (h *host) labelKey() string { return strings.Replace(h.Label.String(), ":", "=", 1) }

func (h *host) join(n *node) error {
	keys := h.labelKey()
	if h.Endnode {
		keys += ",smart=only"
	}
	return n.plugIn(h.edge, string(h.Name), keys)
}
