package linkwatch

import (
	"errors"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Device is the state of a network device.
type Device struct {
	Name string
	MTU  int
	Up   bool
	// Running is true if the device is up and has a carrier. It can lag the
	// carrier by a second.
	Running bool
}

// Device looks up a device by its index. The error is ENODEV if the namespace
// has no such device, and EAGAIN if it was just being renamed or removed.
// Unlike a netlink query, it is cheap enough for every tick.
func (w *Watch) Device(index int) (Device, error) {
	var request unix.Ifreq
	request.SetUint32(uint32(index))
	if err := unix.IoctlIfreq(w.fd, unix.SIOCGIFNAME, &request); err != nil {
		return Device{}, err
	}
	mtu, flags := request, request
	if unix.IoctlIfreq(w.fd, unix.SIOCGIFMTU, &mtu) != nil || unix.IoctlIfreq(w.fd, unix.SIOCGIFFLAGS, &flags) != nil {
		return Device{}, unix.EAGAIN
	}
	return Device{
		Name: request.Name(), MTU: int(mtu.Uint32()),
		Up: flags.Uint16()&unix.IFF_UP != 0, Running: flags.Uint16()&unix.IFF_RUNNING != 0,
	}, nil
}

// HasCarrier reports whether a device has a carrier at this moment.
func (w *Watch) HasCarrier(index int) bool {
	link, err := w.queries.LinkByIndex(index)
	return err == nil && link.Attrs().RawFlags&unix.IFF_LOWER_UP != 0
}

// Route finds the way to an address. The source may be invalid or unspecified;
// scope is the device for a link-local address, or zero.
func (w *Watch) Route(source, to netip.Addr, scope uint32) Route {
	options := &netlink.RouteGetOptions{OifIndex: int(scope)}
	if source.IsValid() && !source.IsUnspecified() {
		options.SrcAddr = source.AsSlice()
	}
	routes, err := w.queries.RouteGetWithOptions(to.AsSlice(), options)
	switch errno, _ := errors.AsType[unix.Errno](err); {
	case errno == unix.ENETUNREACH, errno == unix.EHOSTUNREACH, errno == unix.ENETDOWN, errno == unix.ENODEV,
		errno == unix.EACCES, errno == unix.EINVAL: // The last two are prohibit and blackhole routes.
		return Route{Fault: "no route"}
	case len(routes) == 0:
		return Route{}
	}
	route := Route{MTU: routes[0].MTU, Local: routes[0].Type == unix.RTN_LOCAL}
	link, err := w.queries.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return route
	}
	device := link.Attrs()
	if route.MTU == 0 || route.MTU > device.MTU {
		route.MTU = device.MTU
	}
	if device.RawFlags&unix.IFF_LOWER_UP == 0 {
		route.Fault = "no carrier on " + device.Name
	}
	return route
}
