package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
)

// Cut breaks the links between two switches, and waits until the campus has
// converged. If silent, they keep their carrier and only lose frames.
func (l *Lab) Cut(ctx context.Context, w io.Writer, a, b plan.Name, silent bool) error {
	if silent {
		return l.setFault(ctx, w, a, b, silenced)
	}
	return l.setFault(ctx, w, a, b, cut)
}

// Heal undoes [Lab.Cut].
func (l *Lab) Heal(ctx context.Context, w io.Writer, a, b plan.Name) error {
	return l.setFault(ctx, w, a, b, whole)
}

func (l *Lab) between(a, b plan.Name) []*link {
	return slices.DeleteFunc(slices.Clone(l.links), func(k *link) bool { return !k.Joins(a, b) })
}

func (l *Lab) setFault(ctx context.Context, w io.Writer, a, b plan.Name, f fault) error {
	if err := cmp.Or(l.checkSwitch(a), l.checkSwitch(b)); err != nil {
		return err
	}
	links := l.between(a, b)
	if len(links) == 0 {
		return fmt.Errorf("no link joins %s and %s; `rbridge lab status` lists the links", a, b)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	began := time.Now()
	for _, k := range links {
		k.ends[0].setFault(f)
		k.ends[1].setFault(f)
	}
	if err := l.settle(ctx); err != nil {
		return err
	}
	fmt.Fprintf(w, "%s %s is %v; the campus converged in %.2f s\n", a, b, f, time.Since(began).Seconds())
	return nil
}

// Move takes a host to another switch, where it announces itself. The host keeps
// its device, addresses and connections, like a migrated virtual machine.
func (l *Lab) Move(ctx context.Context, w io.Writer, name, to plan.Name) error {
	h, err := l.host(name)
	if err := cmp.Or(err, l.checkSwitch(to)); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	from := h.at
	if from == to {
		fmt.Fprintf(w, "%s is on %s already\n", name, to)
		return nil
	}
	if err := l.replug(h, to); err != nil {
		return err
	}
	if err := cmp.Or(l.relist(h), l.settle(ctx)); err != nil {
		return err
	}
	h.announce()
	fmt.Fprintf(w, "%s moved from %s to %s\n", name, from, to)
	const spreading = 5 * time.Second
	if err := await(ctx, spreading, func() error { return l.misplaced(h) }); err != nil {
		fmt.Fprintln(w, err) // A directory's own file, or a setting, may say so.
	}
	return nil
}

func (l *Lab) replug(h *host, to plan.Name) error {
	if h.uplink != nil {
		h.uplink.SetPlugged(false)
		defer h.uplink.SetPlugged(true)
	}
	// Someone may have deleted the port through the switch's control socket.
	if err := l.nodes[h.at].RemovePort(string(h.Name)); err != nil && !errors.Is(err, vswitch.ErrNoPort) {
		return err
	}
	if err := h.join(l.nodes[to]); err != nil {
		return errors.Join(fmt.Errorf("%s: %w", to, err), h.join(l.nodes[h.at]))
	}
	l.placeMu.Lock()
	defer l.placeMu.Unlock()
	h.at = to
	return nil
}

// misplaced names a switch that would send its hosts' frames for h elsewhere.
func (l *Lab) misplaced(h *host) error {
	islands := l.islands()
	for _, other := range l.hosts {
		if other.Label != h.Label || islands[other.at] != islands[h.at] {
			continue
		}
		for _, s := range l.nodes[other.at].MACs() {
			if s.Label == h.Label && s.MAC == h.MAC && s.Switch != "" && s.Switch != string(h.at) {
				return fmt.Errorf("%s still takes it to be on %s (source: %s)", other.at, s.Switch, s.Source)
			}
		}
	}
	return nil
}

// announce claims the host's addresses in its name, by gratuitous ARP and
// unsolicited neighbor advertisement.
func (h *host) announce() {
	var frames []ports.Frame
	for _, p := range h.IP.List() {
		a := proxy.Announcement(h.Label, p.Addr(), h.MAC)
		frames = append(frames, ports.Frame{Body: slices.Concat(a.Dst[:], a.Src[:], []byte{byte(a.Type >> 8), byte(a.Type)}, a.Payload)})
	}
	h.cable.Receive(frames)
}
