package veth

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/internal/host/threads"
)

// This file is the pairs that switches have left behind.

// purposeOf takes the use's namespace if that is open already. The number of a
// namespace's inode is not used again while a device is inside.
func purposeOf(use Use, namespace *os.File) purpose {
	var id unix.Stat_t // It stays zero for a namespace that isn't there.
	if namespace != nil {
		_ = unix.Fstat(int(namespace.Fd()), &id)
	} else {
		_ = unix.Stat(cmp.Or(use.Netns, inside.ThreadNamespace), &id)
	}
	return purpose{use.Port, fmt.Sprintf("%s@net:[%d]", use.Name, id.Ino)}
}

// markOf reports whether a device, which may be nil, is a switch's end. One whose
// switch was killed before it could set the alias is known by its name.
func markOf(end netlink.Link) (mark, bool) {
	if end == nil || end.Type() != "veth" {
		return mark{}, false
	}
	if attrs := end.Attrs(); attrs.Alias == "" {
		return mark{}, attrs.Name == nameFor(attrs.HardwareAddr)
	}
	return parseMark(end.Attrs().Alias)
}

// survey lists the devices once, since all later pairs are this run's own.
func (ps *Pairs) survey() {
	if ps.left != nil {
		return
	}
	all, _ := netdev.List()
	ps.left, ps.foreign = map[purpose]int{}, map[purpose]int{} // A process that can't list devices has made none.
	for _, end := range all {
		if m, ok := markOf(end); ok && m.owner == ps.Owner {
			ps.left[m.purpose] = end.Attrs().Index
		} else if ok && m.persist {
			ps.foreign[m.purpose] = end.Attrs().Index
		}
	}
}

// find returns the switch's end of the pair that it left for a purpose, or nil.
func (ps *Pairs) find(wanted purpose) (netlink.Link, mark) {
	ps.survey()
	index, ok := ps.left[wanted]
	if !ok {
		return nil, mark{}
	}
	end, _ := netlink.LinkByIndex(index) // It may have gone since.
	if m, ok := markOf(end); ok && m.owner == ps.Owner && m.purpose == wanted {
		return end, m
	}
	return nil, mark{}
}

// findLeft is find for a port. A pair of another owner will do if it leads to the port's
// station, as after the switch or its host has been renamed.
func (p *port) findLeft(ps *Pairs, station ether.MAC) (netlink.Link, mark) {
	if end, m := ps.find(p.purpose); end != nil || !station.IsStation() {
		return end, m
	}
	index, ok := ps.foreign[p.purpose]
	if !ok {
		return nil, mark{}
	}
	end, _ := netlink.LinkByIndex(index) // It may have gone since.
	own, errOwn := p.watch.End(index)
	if m, ok := markOf(end); ok && m.purpose == p.purpose && errOwn == nil {
		if guest, err := p.watch.Peer(own); err == nil && guest.MAC == station {
			return end, m
		}
	}
	return nil, mark{}
}

func (ps *Pairs) sweep(keep []Use) error {
	if ps.survey(); len(ps.left) == 0 {
		return nil
	}
	wanted := map[string]bool{}
	for _, use := range keep {
		wanted[purposeOf(use, nil).place] = true
	}
	// The kernel takes tens of milliseconds to delete a device, but can do many at once.
	var deleting sync.WaitGroup
	results, turns := make(chan error, len(ps.left)), make(chan struct{}, threads.Blocking)
	for left := range ps.left {
		if wanted[left.place] {
			continue
		}
		end, m := ps.find(left)
		if end == nil || m.persist {
			continue
		}
		held, err := lock(end)
		if err != nil {
			continue
		}
		turns <- struct{}{}
		deleting.Go(func() { results <- errors.Join(held.delete(end.Attrs().Index), held.Close()); <-turns })
	}
	deleting.Wait()
	var err error
	for range len(results) {
		err = errors.Join(err, <-results)
	}
	return err
}
