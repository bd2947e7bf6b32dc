package netdev

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/staged"
)

// ownAlias marks a persistent device as one that a switch made.
const ownAlias = "rbridge persist=on"

// leastIPv6MTU is that below which Linux deletes a device's IPv6 addresses.
const leastIPv6MTU = 1280

type device struct {
	driver Driver
	maker  Maker // Nil if only others make such devices.
	past   *Past // Nil unless the maker itself knows its devices again.
	record
}

// record is what the switch has done to a device.
type record struct {
	own, persistent bool
	inUse           bool // A plan has been finished.
	applied         Settings
	// The MTU and MAC are as they were before they were set.
	foundMTU int
	foundMAC ether.MAC
	given    []netip.Prefix
}

// New returns the device that a driver has opened, and perhaps has just made.
func New(driver Driver, made bool) Device {
	maker, _ := driver.(Maker)
	return &device{driver: driver, maker: maker, record: record{own: made}}
}

// Past is what an earlier run has left of a device. It is zero for a new one.
type Past struct {
	Found, Persistent bool
	// Moved says that a guest has taken the device elsewhere. If it is down, it stays so.
	Moved bool
}

// Own is [New] for a maker that opens only its own devices, and needs no alias to know them.
func Own(maker Maker, past Past) Device {
	return &device{driver: maker, maker: maker, past: &past, record: record{own: true, persistent: past.Persistent}}
}

func (d *device) wasFound() bool { return d.past != nil && d.past.Found }

func (d *device) Rename(to string) error {
	return d.driver.In(func(name string) error {
		l, err := readLink(name, false)
		if err != nil {
			return err
		}
		return l.setName(to)
	})
}

func (d *device) IsOwn() bool { return d.own }

func (d *device) Inherit(from Device, p *staged.Plan) {
	old := from.(*device)
	d.applied, d.foundMTU, d.foundMAC, d.given = old.applied, old.foundMTU, old.foundMAC, old.given
	p.Finally(func() error {
		old.record = record{}
		return nil
	})
}

func (d *device) Release() error {
	switch {
	case d.own && d.persistent:
		return d.maker.SetPersist(false)
	case d.own, d.applied.MTU == 0 && d.applied.MAC == ether.MAC{} && len(d.given) == 0:
		return nil
	}
	var p staged.Plan
	if err := d.Plan(Settings{}, &p); err != nil {
		return err
	}
	return p.Run()
}

func (d *device) Look() (s State, err error) {
	err = d.driver.In(func(name string) error {
		l, err := readLink(name, len(d.applied.Addrs) > 0)
		s = State{Location: Locate("", name), MAC: l.mac, Router: sysctl("ipv6", name, "forwarding").isOn()}
		for _, prefix := range d.applied.Addrs {
			if l.has(prefix) {
				s.Addrs = append(s.Addrs, prefix.Addr())
			}
		}
		return err
	})
	return s, err
}

func (d *device) Plan(want Settings, p *staged.Plan) error {
	if d.inUse && reflect.DeepEqual(want, d.applied) {
		return nil
	}
	c := &change{device: d, want: want, next: d.record, plan: p, isNew: d.own && !d.inUse && !d.wasFound()}
	mtu, err := c.planLink()
	if err != nil && (!errors.Is(err, ErrOutOfReach) || c.needsLink()) {
		return err
	}
	c.planPersistence()
	p.Finally(func() error {
		d.record = c.next
		d.inUse, d.applied = true, want
		d.driver.Applied(want, mtu)
		return nil
	})
	return nil
}

// change is the way from a device as it is to some settings.
type change struct {
	*device
	now   link
	want  Settings
	next  record
	plan  *staged.Plan
	isNew bool // If the plan fails, the device goes.
}

// planLink plans all that is set on the device itself, and returns the MTU that it will have.
func (c *change) planLink() (mtu int, err error) {
	mayHaveGiven := !c.isNew && (c.maker != nil || len(c.given) > 0)
	err = c.driver.In(func(name string) (err error) {
		c.now, err = readLink(name, mayHaveGiven)
		return err
	})
	if err != nil {
		return 0, err
	}
	if mtu, err = c.planMTU(); err != nil {
		return 0, err
	}
	c.planMAC()
	if err := c.planAddrs(mtu); err != nil {
		return 0, err
	}
	c.planUp()
	return mtu, nil
}

// needsLink is false if the device has had all that planLink would give it, in this run or an earlier one.
func (c *change) needsLink() bool {
	if !c.inUse {
		return !c.wasFound()
	}
	return c.want.MTU != c.applied.MTU || c.want.MAC != c.applied.MAC || !slices.Equal(c.want.Addrs, c.applied.Addrs)
}

// on makes a step of a function that needs the device's namespace.
func (c *change) on(do func(link) error) func() error {
	return func() error {
		return c.driver.In(func(string) error { return do(c.now) })
	}
}

func (c *change) add(stage staged.Stage, do, undo func(link) error) {
	if c.isNew {
		stage, undo = staged.Clean, func(link) error { return nil }
	}
	c.plan.Add(stage, c.on(do), c.on(undo))
}

// target returns the value for one setting, and what to put back when it is
// dropped. A value that someone else has set since is left be.
func target[T comparable](want, applied, now, found T) (value, original T) {
	var unset T
	switch {
	case want != unset && applied == unset:
		return want, now
	case want != unset:
		return want, found
	case applied != unset && applied == now:
		return found, unset
	}
	return now, unset
}

func (c *change) planMTU() (mtu int, err error) {
	mtu, c.next.foundMTU = target(c.want.MTU, c.applied.MTU, c.now.mtu, c.foundMTU)
	if mtu == c.now.mtu {
		return mtu, nil
	}
	if mtu < c.now.leastMTU || c.now.mostMTU != 0 && mtu > c.now.mostMTU {
		return 0, fmt.Errorf("%s doesn't take MTU %d; its range is %d to %d", c.now.name, mtu, c.now.leastMTU, c.now.mostMTU)
	}
	stage := staged.Clean
	if mtu < leastIPv6MTU && c.now.mtu >= leastIPv6MTU {
		stage = staged.Last
	}
	c.add(stage, func(l link) error { return l.setMTU(mtu) }, func(l link) error { return l.setMTU(l.mtu) })
	return mtu, nil
}

func (c *change) planMAC() {
	var mac ether.MAC
	if mac, c.next.foundMAC = target(c.want.MAC, c.applied.MAC, c.now.mac, c.foundMAC); mac != c.now.mac {
		// The host forgets its neighbors there.
		c.add(staged.Lossy, func(l link) error { return l.setMAC(mac) }, func(l link) error { return l.setMAC(l.mac) })
	}
}

// planAddrs leaves alone the addresses that others have given, even one in the settings.
func (c *change) planAddrs(mtu int) error {
	var stale []netip.Prefix
	c.next.given = nil
	for _, a := range c.now.addrs {
		switch {
		case !a.marked && !slices.Contains(c.given, a.Prefix):
		case slices.Contains(c.want.Addrs, a.Prefix):
			c.next.given = append(c.next.given, a.Prefix)
		default:
			stale = append(stale, a.Prefix)
		}
	}
	for _, prefix := range c.want.Addrs {
		if prefix.Addr().Is6() && mtu < leastIPv6MTU {
			return fmt.Errorf("%v needs an MTU of %d, and %s has %d; raise it with mtu=", prefix, leastIPv6MTU, c.now.name, mtu)
		}
		if c.now.has(prefix) {
			continue
		}
		c.next.given = append(c.next.given, prefix)
		stage := staged.Clean
		// A device can't have one IPv6 address with two lengths of prefix.
		if i := slices.IndexFunc(stale, func(p netip.Prefix) bool { return p.Addr().Is6() && p.Addr() == prefix.Addr() }); i >= 0 {
			old := stale[i]
			stage, stale = staged.Lossy, slices.Delete(stale, i, i+1)
			c.add(stage, func(l link) error { return l.deleteAddr(old) }, func(l link) error { return l.addAddr(old) })
		}
		c.add(stage, func(l link) error { return l.addAddr(prefix) }, func(l link) error { return l.deleteAddr(prefix) })
	}
	for _, prefix := range stale {
		c.plan.Finally(c.on(func(l link) error { return l.deleteAddr(prefix) }))
	}
	return nil
}

// planPersistence leaves a device that others made as lasting as they made it.
func (c *change) planPersistence() {
	if c.maker == nil {
		return
	}
	byAlias := c.past == nil
	if byAlias && !c.inUse && c.now.alias == ownAlias {
		c.next.own, c.next.persistent = true, true
	}
	if !c.next.own || c.next.persistent == c.want.Persist {
		return
	}
	c.next.persistent = c.want.Persist
	if c.want.Persist {
		if byAlias {
			c.add(staged.Clean, func(l link) error { return l.setAlias(ownAlias) }, func(l link) error { return l.setAlias(l.alias) })
		}
		c.plan.Add(staged.Clean, func() error { return c.maker.SetPersist(true) }, func() error { return c.maker.SetPersist(false) })
		return
	}
	c.plan.Finally(func() error { return c.maker.SetPersist(false) })
	if byAlias && c.now.alias == ownAlias {
		c.plan.Finally(c.on(func(l link) error { return l.setAlias("") }))
	}
}

// planUp lets a device that the process may not bring up stay down, until someone else does.
func (c *change) planUp() {
	if c.inUse || c.now.up || c.past != nil && c.past.Moved {
		return
	}
	ifAllowed := func(up bool) func(link) error {
		return func(l link) error {
			if err := l.setUp(up); !errors.Is(err, unix.EPERM) {
				return err
			}
			return nil
		}
	}
	c.add(staged.Lossy, ifAllowed(true), ifAllowed(false))
}
