// Package lab runs a whole campus in one process: the switches, links and hosts
// of a [plan.Plan]. It checks that they work, and changes them while they run.
package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

// Options say how to run a lab.
type Options struct {
	// InProcess is the reason to use in-process hosts and links. If it is empty,
	// hosts have TAPs and links are VXLAN tunnels on loopback, which needs a
	// process on which guest.Prepare has succeeded.
	InProcess string
	// Dir is a private directory for the lab's files. A lab needs one only to
	// Serve, to run commands, or for a directory of its own hosts.
	Dir string
	// Serve gives each switch and endnode a control socket, at [Socket].
	Serve bool
}

// Lab is a running lab. Its methods are safe for concurrent use, until Close.
type Lab struct {
	plan    *plan.Plan
	options Options
	nodes   map[plan.Name]*node // The switches.
	links   []*link
	hosts   []*host

	filesMu sync.Mutex // Held to write in options.Dir.

	placeMu sync.Mutex // Held, after mu, to move a host. Either lock lets one read its place.

	// mu is held to change the lab, and by whatever needs it to hold still.
	mu sync.Mutex
}

// node is a switch or an endnode.
type node struct {
	*vswitch.Switch
	name    plan.Name
	server  *control.Server
	sockets vxlan.Sockets
}

type link struct {
	plan.Link
	ends [2]*cable
}

func (k *link) state() fault { return k.ends[0].state() }

// Start brings a lab up, tells its progress to w, and returns when every switch
// knows the whole campus.
func Start(ctx context.Context, p *plan.Plan, o Options, w io.Writer) (*Lab, error) {
	l := &Lab{plan: p, options: o, nodes: map[plan.Name]*node{}}
	if err := l.build(ctx, w); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// Close takes the lab down.
func (l *Lab) Close() error {
	// The kernel takes tens of milliseconds to delete a device, but can do many at once.
	var nodes, devices []io.Closer
	for _, n := range l.nodes {
		nodes = append(nodes, n)
	}
	for _, h := range l.hosts {
		devices = append(devices, h.guest)
		if h.endnode != nil {
			nodes = append(nodes, h.endnode)
		}
		if h.edge != nil && h.edge != h.cable {
			devices = append(devices, h.edge.dev)
		}
	}
	for _, k := range l.links {
		devices = append(devices, k.ends[0].dev, k.ends[1].dev)
	}
	return errors.Join(each(nodes, io.Closer.Close), each(devices, io.Closer.Close))
}

func (n *node) Close() (err error) {
	if n.server != nil {
		err = n.server.Close()
	}
	return errors.Join(n.Switch.Close(), err)
}

// each calls do for all items, many at a time.
func each[T any](items []T, do func(T) error) error {
	const atOnce = 64
	errs, turns := make([]error, len(items)), make(chan struct{}, atOnce)
	var running sync.WaitGroup
	for i, item := range items {
		turns <- struct{}{}
		running.Go(func() {
			errs[i] = do(item)
			<-turns
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

func (l *Lab) host(name plan.Name) (*host, error) {
	names := make([]plan.Name, len(l.hosts))
	for i, h := range l.hosts {
		names[i] = h.Name
	}
	if l.nodes[name] != nil {
		return nil, fmt.Errorf("%s is a switch, and this needs a host; `rbridge lab status` lists them", name)
	}
	if err := plan.Among("host", name, names); err != nil {
		return nil, err
	}
	return l.hosts[slices.Index(names, name)], nil
}

func (l *Lab) checkSwitch(name plan.Name) error {
	if slices.ContainsFunc(l.hosts, func(h *host) bool { return h.Name == name }) {
		return fmt.Errorf("%s is a host, and this needs a switch; `rbridge lab status` lists them", name)
	}
	return l.plan.CheckSwitch(name)
}

// allNodes returns the switches in the order of the file, and then the endnodes.
func (l *Lab) allNodes() (all []*node) {
	for _, name := range l.plan.Switches {
		all = append(all, l.nodes[name])
	}
	for _, h := range l.hosts {
		if h.endnode != nil {
			all = append(all, h.endnode)
		}
	}
	return all
}
