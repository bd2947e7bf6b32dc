package netdev

import (
	"errors"

	"github.com/vishvananda/netlink"
)

// List returns the devices of the caller's namespace. It asks again, a few times, if one changes meanwhile.
func List() ([]netlink.Link, error) {
	all, err := netlink.LinkList()
	for try := 0; try < 10 && errors.Is(err, netlink.ErrDumpInterrupted); try++ {
		all, err = netlink.LinkList()
	}
	return all, err
}
