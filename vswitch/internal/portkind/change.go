package portkind

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/host/staged"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/ports/veth"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
)

// Opener holds what the devices of one switch share.
type Opener struct {
	sockets  vxlan.Sockets
	pairs    veth.Pairs
	gateways *gateways.Set
}

// NewOpener takes a word that tells the switch from all others, also after a restart.
func NewOpener(owner string, routers *gateways.Set) *Opener {
	return &Opener{pairs: veth.Pairs{Owner: owner}, gateways: routers}
}

// Change opens and adjusts devices, all or none. Its calls come in this order:
// any of Open and Adjust, then Apply, then Commit; or at any time before that, Undo.
type Change struct {
	tunnels  *vxlan.Change
	pairs    *veth.Pairs
	gateways *gateways.Set
	plan     staged.Plan
	refits   []*gatewayRefit
	opened   []Device
	given    map[netip.Addr]bool // By addr=.

	// Of the leaving ports.
	links    map[netdev.Location]netdev.Device
	sockets  []os.FileInfo
	aside    []movedSocket
	renamed  map[netdev.Device]string // With the names that they had.
	forwards []gateway.Forward        // Also those that a gateway which stays gives up.
}

// Leaving is a port that a change is to remove, so that others may have what it holds.
type Leaving struct {
	Device
	Spec config.Port
}

type movedSocket struct{ from, to string }

// Begin starts a change that adds one port to those that are open.
func (o *Opener) Begin() *Change {
	return &Change{tunnels: o.sockets.Begin(), pairs: &o.pairs, gateways: o.gateways, given: map[netip.Addr]bool{}}
}

// BeginConfig starts a change to the ports of a config.
func (o *Opener) BeginConfig(leaving []Leaving) *Change {
	c := o.Begin()
	c.links, c.renamed = map[netdev.Location]netdev.Device{}, map[netdev.Device]string{}
	var closers []io.Closer
	for _, l := range leaving {
		closers = append(closers, l.closer())
		switch {
		case l.Gateway != nil:
			for _, f := range l.Gateway.Forwards() {
				c.forwards = append(c.forwards, f.Forward)
			}
		case l.Link != nil:
			if state, err := l.Link.Look(); err == nil {
				c.links[state.Location] = l.Link
			}
		case l.Spec.Kind == config.Stream, l.Spec.Kind == config.Dgram:
			if file, err := os.Lstat(l.Spec.Target); err == nil && file.Mode().Type() == os.ModeSocket {
				c.sockets = append(c.sockets, file)
			}
		}
	}
	c.tunnels = o.sockets.Begin(closers...)
	c.tunnels.Displace = true
	return c
}

// setAside frees a path that a leaving port's socket has. The socket works on, under another.
func (c *Change) setAside(path string) error {
	file, err := os.Lstat(path)
	if err != nil || !slices.ContainsFunc(c.sockets, func(old os.FileInfo) bool { return os.SameFile(old, file) }) {
		return nil
	}
	moved := movedSocket{path, filepath.Join(filepath.Dir(path), ".leaving-"+rand.Text())}
	if err := os.Rename(moved.from, moved.to); err != nil {
		return fmt.Errorf("make way for the new socket: %w", err)
	}
	c.aside = append(c.aside, moved)
	return nil
}

// renameAside frees the name of a device that is to go with its port, for one of another kind.
func (c *Change) renameAside(spec config.Port) error {
	if len(c.links) == 0 || !MayMake(spec.Kind) {
		return nil
	}
	place := netdev.Locate(spec.Netns, spec.Target)
	old, ok := c.links[place]
	if !ok || !old.IsOwn() {
		return nil
	}
	if err := old.Rename("leaving" + rand.Text()[:8]); err != nil {
		return fmt.Errorf("%w; remove the port that has %s first, and then add this one", err, spec.Target)
	}
	c.renamed[old] = spec.Target
	delete(c.links, place)
	return nil
}

// Apply gives the devices their settings. It is the last call that can refuse the change.
func (c *Change) Apply() error {
	for _, r := range c.refits {
		c.planRefit(r) // Only now, since a forward may need an address that the change gives.
	}
	return c.plan.Advance(staged.Last)
}

// Undo puts all back as it was, and closes the devices that were opened.
func (c *Change) Undo() error {
	err := c.plan.Undo()
	for _, d := range c.opened {
		err = errors.Join(err, d.Close())
	}
	for device, name := range c.renamed {
		err = errors.Join(err, device.Rename(name))
	}
	for _, moved := range c.aside {
		err = errors.Join(err, os.Rename(moved.to, moved.from))
	}
	return err
}

// Commit calls removeLeaving, and makes the opened devices ready to be started. Its
// error is only worth a warning.
func (c *Change) Commit(removeLeaving func()) error {
	err := c.plan.Finish()
	removeLeaving()
	for _, moved := range c.aside {
		err = errors.Join(err, os.Remove(moved.to))
	}
	return errors.Join(err, c.tunnels.Commit())
}
