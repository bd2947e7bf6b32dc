package veth

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/packet"
)

func (ps *Pairs) hold(c Config) (_ ports.Port, _ Device, err error) {
	if c.Netns != "" && c.Namespace == nil {
		if c.Namespace, err = inside.Open(c.Netns); err != nil {
			return nil, nil, err
		}
		defer func() { _ = c.Namespace.Close() }()
	}
	p := &port{owner: ps.Owner, use: c.Use, purpose: purposeOf(c.Use, c.Namespace), guestPath: c.Netns}
	if p.watch, err = linkwatch.Open(); err != nil {
		return nil, nil, err
	}
	past, err := p.attach(ps, c)
	if err != nil {
		return nil, nil, errors.Join(err, p.Close())
	}
	return p, device{netdev.Own(driver{p}, past), p}, nil
}

// attach gives the port its pair and its sockets.
func (p *port) attach(ps *Pairs, c Config) (past netdev.Past, err error) {
	if err := p.watch.FollowPeers(); err != nil {
		return past, err
	}
	end, past, err := p.takeUp(ps, c)
	if end == nil && err == nil {
		end, err = p.make(c)
	}
	if err != nil {
		return past, err
	}
	if err := seal(end); err != nil {
		return past, explain(err, "keep the host from hearing "+c.Name)
	}
	p.Port, err = packet.Open(p.watch, packet.Device{Name: end.Attrs().Name, Index: p.index, Private: true, Veth: true, Look: p.look, NeedsTick: p.mayHaveChanged})
	return past, err
}

// takeUp locks a pair that was left behind, and returns the switch's end. That is
// nil if the way is clear for a new pair.
func (p *port) takeUp(ps *Pairs, c Config) (netlink.Link, netdev.Past, error) {
	if end, m := p.findLeft(ps, c.Station); end != nil {
		switch err := p.take(end, m); {
		case err == nil:
			return end, netdev.Past{Found: true, Persistent: m.persist, Moved: !p.isGuestIn(end, c.Namespace)}, nil
		case !errors.Is(err, unix.EBUSY):
			return nil, netdev.Past{}, err
		}
	}
	guest, err := findIn(c.Namespace, c.Name)
	if guest == nil {
		return nil, netdev.Past{}, err
	}
	end, _ := netlink.LinkByIndex(guest.Attrs().ParentIndex) // It may be in some other namespace.
	m, isOurs := markOf(end)
	if !isOurs || guest.Type() != "veth" || end.Attrs().ParentIndex != guest.Attrs().Index || !p.isGuestIn(end, c.Namespace) {
		return nil, netdev.Past{}, fmt.Errorf("%s exists, and is not a veth that rbridge made; choose another name, or attach an Ethernet device with iface:%[1]s", c.Name)
	}
	err = p.take(end, m)
	if errors.Is(err, unix.EBUSY) {
		err = fmt.Errorf("%w: %s belongs to the port %s of the running switch %s; choose another name", err, c.Name, m.port, m.owner)
	}
	return end, netdev.Past{Found: true, Persistent: m.persist}, err
}

func (p *port) take(end netlink.Link, m mark) (err error) {
	if p.lock, err = lock(end); err == nil {
		p.index, p.mark = end.Attrs().Index, m
	}
	return err
}

// findIn returns the device of a name, or nil. A nil namespace is the caller's.
func findIn(namespace *os.File, name string) (link netlink.Link, err error) {
	find := func() error {
		link, err = netlink.LinkByName(name)
		if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
			return nil
		}
		if err != nil {
			return fmt.Errorf("look up %s: %w", name, err)
		}
		return nil
	}
	if namespace == nil {
		err = find()
	} else {
		err = inside.Do(namespace, find)
	}
	return link, err
}

// make makes and locks a pair, with both ends down, and returns the switch's end.
func (p *port) make(c Config) (netlink.Link, error) {
	if c.Existing {
		return nil, fmt.Errorf("%w: the veth %s has been deleted", unix.ENOENT, c.Name)
	}
	attrs := netlink.NewLinkAttrs()
	mac, err := p.freeAddress()
	if err != nil {
		return nil, err
	}
	attrs.Name, attrs.HardwareAddr, attrs.MTU = nameFor(mac), mac, mtuWithoutIPv6
	attrs.NumTxQueues, attrs.NumRxQueues = 1, 1
	end := netlink.NewVeth(attrs)
	end.PeerName, end.PeerMTU = c.Name, usualMTU
	if c.MAC != (ether.MAC{}) {
		end.PeerHardwareAddr = c.MAC[:]
	}
	if c.Namespace != nil {
		end.PeerNamespace = netlink.NsFd(c.Namespace.Fd())
	}
	if err := netlink.LinkAdd(end); err != nil {
		return nil, explain(err, "make the veth "+c.Name)
	}
	if err := p.take(end, mark{}); err != nil {
		return nil, errors.Join(err, netlink.LinkDel(end))
	}
	p.isMine = true
	return end, p.note(p.sign)
}

const usualMTU = 1500

// freeAddress derives the MAC of the switch's end, and so its name, from the switch
// and the port. A pair that the port had before may still have the first choice.
func (p *port) freeAddress() (net.HardwareAddr, error) {
	for try := 0; ; try++ {
		sum := sha256.Sum256(fmt.Append(nil, "veth\x00", p.owner, "\x00", p.use.Port, "\x00", try))
		sum[0] = sum[0]&^1 | 2
		mac := net.HardwareAddr(sum[:len(ether.MAC{})])
		if taken, err := findIn(nil, nameFor(mac)); taken == nil {
			return mac, err
		}
	}
}

func nameFor(mac net.HardwareAddr) string { return fmt.Sprintf("rb%x", []byte(mac)) }

// explain adds the likely cause and its cure to a failure to do something.
func explain(err error, what string) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: a veth port needs CAP_NET_ADMIN; run as root, or use a tap: port on a TAP made for this user", unix.EPERM)
	case errors.Is(err, unix.EOPNOTSUPP), errors.Is(err, unix.ENOENT):
		// Not wrapped, since ENOENT would say that the guest has gone.
		return fmt.Errorf("%s: %s; the kernel may lack a module: run `modprobe -a veth sch_ingress cls_bpf`, or use a tap: port", what, err.Error())
	}
	return fmt.Errorf("%s: %w", what, err)
}
