package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/text/plural"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// bfdInterval is slower than a switch's default, since all the switches share
// one machine, and a pause of it shouldn't look like a cut.
const bfdInterval = config.Duration(500 * time.Millisecond)

// Socket returns the control socket of a switch or an endnode.
func Socket(dir string, name plan.Name) string { return filepath.Join(dir, string(name)+".sock") }

func (l *Lab) build(ctx context.Context, w io.Writer) error {
	began, p := time.Now(), l.plan
	fmt.Fprintln(w, l.mode())
	type step struct {
		done string
		do   func(context.Context) error
	}
	// Hosts come before links, so that each switch's first LSP has its labels.
	steps := []step{
		{plural.Count(len(p.Switches), "switch", "switches") + " started", l.startSwitches},
		{plural.Count(len(p.Hosts), "host", "hosts") + " attached", l.startHosts},
		{plural.Count(len(p.Links), "link", "links") + " laid", l.layLinks},
		{"campus converged", l.settle},
	}
	if n := len(p.Directories); n > 0 {
		steps = append(steps, step{plural.Count(n, "directory", "directories") + " in use", l.awaitDirectories})
	}
	for _, step := range steps {
		if err := cmp.Or(step.do(ctx), ctx.Err()); err != nil {
			return err
		}
		fmt.Fprintf(w, "%6.2f s  %s\n", time.Since(began).Seconds(), step.done)
	}
	return nil
}

func (l *Lab) mode() string {
	if why := l.options.InProcess; why != "" {
		return "Hosts are in-process (netstack) and links are pipes, because " + why + "."
	}
	return "Hosts are network namespaces with TAPs, and links are VXLAN tunnels."
}

func (l *Lab) startSwitches(context.Context) error {
	for i, name := range l.plan.Switches {
		cfg := l.plan.Settings
		cfg.SystemID = trill.SystemID{2, 0, 0, 0, 1, byte(i + 1)} // The same trees on every run.
		cfg.BFDInterval = cmp.Or(cfg.BFDInterval, bfdInterval)
		var err error
		if cfg.Directory, err = l.directoryOf(name); err != nil {
			return err
		}
		n, err := l.startNode(name, cfg)
		if err != nil {
			return err
		}
		l.nodes[name] = n
	}
	return nil
}

func (l *Lab) startNode(name plan.Name, cfg config.Config) (*node, error) {
	cfg.Name = string(name)
	sw, err := vswitch.New(cfg, nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	n := &node{Switch: sw, name: name}
	if l.options.Serve {
		listener, err := control.Listen(Socket(l.options.Dir, name))
		if err != nil {
			return nil, errors.Join(err, sw.Close())
		}
		n.server = control.Serve(listener, sw)
	}
	return n, nil
}

// plugIn attaches a cable as the port of a name, with the keys of a port spec.
func (n *node) plugIn(c *cable, name, keys string) error {
	spec, err := config.ParseEmbedded(name, keys)
	if c.spec != "" {
		spec, err = config.ParsePort(c.spec + ",name=" + name + "," + keys)
	}
	if err != nil {
		return err
	}
	return n.Attach(spec, &plug{cable: c})
}

func (l *Lab) layLinks(context.Context) error {
	for i, planned := range l.plan.Links {
		ends := planned.Ends()
		cables, err := l.openLink(ends, uint32(i+1))
		if err != nil {
			return fmt.Errorf("link %s %s: %w", ends[0], ends[1], err)
		}
		k := &link{planned, cables}
		l.links = append(l.links, k)
		keys, suffix := "trill=on", ""
		if k.Cost() != 0 {
			keys += fmt.Sprintf(",cost=%d", k.Cost())
		}
		if parallel := len(l.between(ends[0], ends[1])); parallel > 1 {
			suffix = fmt.Sprintf(".%d", parallel)
		}
		for side, name := range ends {
			if err := l.nodes[name].plugIn(k.ends[side], string(ends[1-side])+suffix, keys); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Lab) openLink(ends [2]plan.Name, vni uint32) ([2]*cable, error) {
	if l.options.InProcess != "" {
		a, b := pipe.New(ports.Info{Tunnel: true, Detail: "in-process link"})
		return [2]*cable{{dev: a}, {dev: b}}, nil
	}
	a, err := l.nodes[ends[0]].tunnelTo(l.nodes[ends[1]], vni)
	if err != nil {
		return [2]*cable{}, err
	}
	b, err := l.nodes[ends[1]].tunnelTo(l.nodes[ends[0]], vni)
	if err != nil {
		return [2]*cable{}, errors.Join(err, a.dev.Close())
	}
	return [2]*cable{a, b}, nil
}

func (n *node) tunnelTo(peer *node, vni uint32) (*cable, error) {
	const vxlanPort = 4789
	c := vxlan.Config{Host: peer.underlay().String(), VNI: vni, Local: netip.AddrPortFrom(n.underlay(), vxlanPort)}
	dev, err := n.sockets.Open(c)
	return &cable{dev: dev, spec: fmt.Sprintf("vxlan:%s,vni=%d,local=%v", c.Host, c.VNI, c.Local)}, err
}

// underlay returns the switch's address on the loopback of the lab's namespace.
func (n *node) underlay() netip.Addr {
	return netip.AddrFrom4([4]byte{127, 0, 1, n.Status().System[5]})
}
