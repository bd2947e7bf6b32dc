package veth

import (
	"cmp"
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
	index        int // Of the switch's end.
	seen         atomic.Pointer[ends]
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

// ends are both of a pair, as they were read.
type ends struct {
	own, guest linkwatch.End
	isWhole    bool // Both could be read.
}

// look reads both ends. The switch's has a carrier while the guest's is up.
func (p *port) look(was packet.Link) packet.Link {
	own, err := p.watch.End(p.index)
	if err != nil {
		p.seen.Store(new(ends))
		return packet.Link{Up: was.Up && !errors.Is(err, unix.ENODEV), MTU: was.MTU, Detail: was.Detail}
	}
	guest, err := p.watch.Peer(own)
	p.seen.Store(&ends{own, guest, err == nil})
	now := packet.Link{Up: own.Carrier, MTU: cmp.Or(guest.MTU, was.MTU), Detail: "through " + own.Name}
	// Frames must not skip a qdisc that someone has added, as to limit the guest's rate.
	if _, isAway := own.PeerNamespace(); isAway && own.Carrier && guest.Up && !own.Queued {
		now.Peer = guest.MAC
	}
	return now
}

// mayHaveChanged reports whether a change may have gone unannounced since the last look.
func (p *port) mayHaveChanged() bool {
	seen := p.seen.Load()
	if seen == nil || !seen.isWhole {
		return true
	}
	if _, isAway := seen.own.PeerNamespace(); !isAway || p.watch.HearsOtherNamespaces() {
		return false
	}
	guest, err := p.watch.Peer(seen.own)
	return err != nil || guest != seen.guest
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
