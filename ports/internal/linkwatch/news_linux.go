package linkwatch

import (
	"encoding/binary"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// announcementLen is how much of an announcement is read. What counts comes early.
	announcementLen = 2048
	// maxDevices bounds those that are told apart between two rounds of calls.
	maxDevices = 4096
)

// news gathers what has changed since the last round of calls.
type news struct {
	mu      sync.Mutex
	changes changes
}

type changes struct {
	any  bool
	lost bool // So any device may have changed.
	// devices has the indexes of those that have changed, each with the index that
	// it has got in another namespace, or zero.
	devices map[int]int
}

func (n *news) note(message []byte) {
	index, movedTo, peer := parseAnnouncement(message)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.changes.any = true
	n.changes.add(index, movedTo)
	n.changes.add(peer, 0)
}

func (c *changes) add(index, movedTo int) {
	switch {
	case index == 0:
	case len(c.devices) >= maxDevices:
		c.lost = true
	case c.devices == nil:
		c.devices = map[int]int{index: movedTo}
	case c.devices[index] == 0:
		c.devices[index] = movedTo
	}
}

func (n *news) noteLoss() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.changes.lost = true
}

func (n *news) take() changes {
	n.mu.Lock()
	defer n.mu.Unlock()
	taken := n.changes
	n.changes = changes{}
	return taken
}

// concern reports whether a watch should look again, and follows its device to
// another namespace. If it loses track, the ticks remain. It needs registry.
func (c changes) concern(w *Watch) bool {
	concerned := c.lost || c.any && w.port == 0
	for _, index := range [...]int{w.port, w.movedTo} {
		movedTo, changed := c.devices[index]
		if concerned = concerned || changed; movedTo != 0 {
			w.movedTo = movedTo
		}
	}
	return w.poked.Swap(false) || concerned
}

// parseAnnouncement returns the index of the device that a netlink message is about,
// its new one if it has left for another namespace, and that of its peer if it is a
// veth. Each may be zero. The message may be cut short; the kernel announces each
// change in one of its own.
func parseAnnouncement(message []byte) (index, movedTo, peer int) {
	order := binary.NativeEndian
	if len(message) < attributesAt {
		return 0, 0, 0
	}
	kind := order.Uint16(message[typeAt:])
	index = int(order.Uint32(message[indexAt:]))
	switch kind {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
	case unix.RTM_NEWQDISC, unix.RTM_DELQDISC:
		return index, 0, 0
	default:
		return 0, 0, 0
	}
	for attribute, value := range attributes(message) {
		switch attribute {
		case unix.IFLA_NEW_IFINDEX:
			movedTo = number(value)
		case unix.IFLA_LINK:
			peer = number(value)
		}
	}
	if kind != unix.RTM_DELLINK {
		movedTo = 0
	}
	return index, movedTo, peer
}
