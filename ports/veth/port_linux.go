package veth

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/packet"
)

type port struct {
	*packet.Port // On the switch's end.
	watch        *linkwatch.Watch
	lock         *pairLock
	index        int         // Of the switch's end.
	isUnsure     atomic.Bool // The guest's end may change unannounced.
	closing      sync.Once

	// These belong to whoever has the [Device].
	owner     string
	use       Use
	purpose   purpose
	mark      mark   // As it is on the switch's end.
	isMine    bool   // This run has made the pair, or put it to use.
	inUse     bool   // It has been assigned.
	guestPath string // Where the guest's namespace was last found.
}

// look reads both ends. The switch's has a carrier while the guest's is up.
func (p *port) look(was packet.Link) packet.Link {
	own, guest, err := p.watch.Ends(p.index)
	isAway := own != nil && own.NetNsID >= 0
	p.isUnsure.Store(err != nil || isAway && !p.watch.HearsOtherNamespaces())
	if own == nil {
		return packet.Link{Up: was.Up && !errors.Is(err, unix.ENODEV), MTU: was.MTU, Detail: was.Detail}
	}
	now := packet.Link{Up: own.RawFlags&unix.IFF_LOWER_UP != 0, MTU: was.MTU, Detail: "through " + own.Name}
	if guest == nil {
		return now
	}
	now.MTU = guest.MTU
	if now.Up && isAway && guest.RawFlags&unix.IFF_UP != 0 {
		copy(now.Peer[:], guest.HardwareAddr)
	}
	return now
}

// Close leaves a persistent pair without a carrier, so that its guest knows.
func (p *port) Close() (err error) {
	p.closing.Do(func() {
		isThere := p.Port == nil || !p.HasLostDevice()
		if p.Port != nil {
			err = p.Port.Close()
		} else {
			p.watch.Close()
		}
		if p.lock == nil {
			return
		}
		switch {
		case !isThere, !p.isMine:
		case p.mark.persist:
			err = errors.Join(err, p.setUp(false))
		default:
			err = errors.Join(err, p.lock.delete(p.index))
		}
		err = errors.Join(err, p.lock.Close())
	})
	return err
}

// setUp sets the switch's end up or down, if it is still there.
func (p *port) setUp(up bool) error {
	set := netlink.LinkSetDown
	if up {
		set = netlink.LinkSetUp
	}
	if err := p.lock.atHome(func() error { return set(byIndex(p.index)) }); err != nil && !errors.Is(err, unix.ENODEV) {
		return explain(err, "set the switch's end of "+p.use.Name+" up or down")
	}
	return nil
}

// note changes the mark.
func (p *port) note(edit func(*mark)) error {
	next := p.mark
	if edit(&next); next == p.mark {
		return nil
	}
	err := p.lock.atHome(func() error { return netlink.LinkSetAlias(byIndex(p.index), next.String()) })
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return explain(err, "set the alias of the switch's end of "+p.use.Name)
	}
	p.mark = next
	return nil
}

func (p *port) sign(m *mark) { m.owner, m.purpose = p.owner, p.purpose }
