package veth

import (
	"errors"
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/host/staged"
)

// device is the port's [Device].
type device struct {
	netdev.Device
	port *port
}

func (d device) Plan(want netdev.Settings, plan *staged.Plan) error {
	p := d.port
	if isNew := !p.inUse && (p.isMine || p.mark.owner == ""); isNew || p.mark.noOffload != want.NoOffload {
		set := func(off bool) func() error {
			return func() error {
				// The port copes with a guest that offloads more than it should.
				if (driver{p}).In(func(name string) error { return setOffloads(name, !off) }) != nil {
					return nil
				}
				return p.note(func(m *mark) { m.noOffload = off })
			}
		}
		plan.Add(staged.Clean, set(want.NoOffload), set(p.mark.noOffload))
	}
	return d.Device.Plan(want, plan)
}

func (d device) Assign(use Use, plan *staged.Plan) {
	p := d.port
	if own, _ := p.watch.End(p.index); !p.inUse && !own.Up {
		plan.Add(staged.Lossy, func() error { return p.setUp(true) }, func() error { return p.setUp(false) })
	}
	plan.Finally(func() error {
		if use.Name != p.use.Name || use.Netns != p.use.Netns {
			p.purpose = purposeOf(use, nil)
		}
		p.use, p.purpose.port, p.isMine, p.inUse = use, use.Port, true, true
		return p.note(p.sign)
	})
}

// driver is the port as a [netdev.Maker].
type driver struct{ *port }

// In follows a guest's end that has been moved or renamed.
func (d driver) In(f func(name string) error) error {
	own, err := d.watch.End(d.index)
	switch {
	case errors.Is(err, unix.ENODEV):
		return fmt.Errorf("%w: the device has been deleted", unix.ENODEV)
	case err != nil:
		return fmt.Errorf("look up %s: %w", d.use.Name, err)
	}
	guest, err := d.watch.Peer(own)
	if err != nil {
		return fmt.Errorf("%s is %w: %w", d.use.Name, netdev.ErrOutOfReach, err)
	}
	id, isAway := own.PeerNamespace()
	if !isAway {
		return d.lock.atHome(func() error { return f(guest.Name) })
	}
	namespace := d.openNamespace(id)
	if namespace == nil {
		return fmt.Errorf("%s is %w: no path that the switch can see names that; make one with `ip netns attach NAME PID`", guest.Name, netdev.ErrOutOfReach)
	}
	defer func() { _ = namespace.Close() }()
	entered := false
	if err = inside.Do(namespace, func() error { entered = true; return f(guest.Name) }); err != nil && !entered {
		return fmt.Errorf("%s is %w: %w", guest.Name, netdev.ErrOutOfReach, err)
	}
	return err
}

// openNamespace opens the one that the switch's own knows by an ID, or returns nil. The
// kernel has no call for that, and to keep it open would keep it from ever ending.
func (p *port) openNamespace(id int) *os.File {
	for path := range inside.Paths(p.guestPath, p.use.Netns) {
		namespace, err := inside.Open(path)
		if err != nil {
			continue
		}
		if p.watch.NamespaceID(namespace) == id {
			p.guestPath = path
			return namespace
		}
		_ = namespace.Close()
	}
	return nil
}

// isGuestIn reports whether the peer of a device in the calling thread's namespace
// is in another one or, for nil, in the same.
func (p *port) isGuestIn(end netlink.Link, namespace *os.File) bool {
	if id := end.Attrs().NetNsID; id >= 0 {
		return namespace != nil && p.watch.NamespaceID(namespace) == id
	}
	if namespace == nil {
		return true
	}
	here, errHere := os.Stat(inside.ThreadNamespace)
	there, errThere := namespace.Stat()
	return errHere == nil && errThere == nil && os.SameFile(here, there)
}

func (d driver) SetPersist(on bool) error { return d.note(func(m *mark) { m.persist = on }) }

func (d driver) Applied(s netdev.Settings, mtu int) {
	if mtu == 0 && d.Info().MTU == 0 { // Until the guest's end can be read.
		mtu = usualMTU
	}
	d.Configure(mtu, !s.NoOffload)
	d.Check() // The guest may have changed the MTU since it was read.
}
