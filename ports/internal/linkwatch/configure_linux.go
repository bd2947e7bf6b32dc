package linkwatch

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Find returns the device with a name, or nil if there is none.
func (w *Watch) Find(name string) (netlink.Link, error) {
	if name == "" || name == "." || name == ".." || len(name) >= unix.IFNAMSIZ || strings.ContainsAny(name, "/:% \t\r\n\v\f\x00") {
		return nil, fmt.Errorf("%q is not a device name; use 1 to %d bytes without spaces, '/', ':' or '%%'", name, unix.IFNAMSIZ-1)
	}
	link, err := w.queries.LinkByName(name)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("look up %s: %w", name, err)
	}
	return link, nil
}
