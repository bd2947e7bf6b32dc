package udp

import (
	"fmt"
	"net"
	"strconv"

	"github.com/rbridge/rbridge/internal/host/absent"
)

// Scope returns the index of the device that an IPv6 zone names, or zero for
// the empty zone.
func Scope(zone string) (uint32, error) {
	if zone == "" {
		return 0, nil
	}
	if index, err := strconv.ParseUint(zone, 10, 32); err == nil {
		return uint32(index), nil
	}
	device, err := net.InterfaceByName(zone)
	if err != nil {
		return 0, absent.Mark(fmt.Errorf("there is no device %q; after the %% in an address, name one of this host's", zone))
	}
	return uint32(device.Index), nil
}
