package linkwatch

import (
	"cmp"
	"errors"
	"net/netip"
	"os"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Device is the state of a network device.
type Device struct {
	Name string
	MTU  int

	index int
	flags uint16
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
	return Device{Name: request.Name(), MTU: int(mtu.Uint32()), index: index, flags: flags.Uint16()}, nil
}

// HasCarrier reports whether a device is up and has a carrier.
func (w *Watch) HasCarrier(d Device) bool {
	if d.flags&unix.IFF_UP == 0 || d.flags&unix.IFF_RUNNING != 0 {
		return d.flags&unix.IFF_UP != 0
	}
	// IFF_RUNNING can follow the carrier by a second.
	link, err := w.queries.LinkByIndex(d.index)
	return err == nil && link.Attrs().RawFlags&unix.IFF_LOWER_UP != 0
}

// IsPort reports whether a watch has claimed a device.
func (w *Watch) IsPort(index int) bool { return w.isPort(index) }

// Namespace opens the watch's network namespace. That needs CAP_NET_ADMIN there.
func (w *Watch) Namespace() (*os.File, error) {
	fd, err := unix.IoctlRetInt(w.fd, unix.SIOCGSKNS)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), "network namespace"), nil
}

// IsStranded reports whether an exit is a port of the switch, on which the host
// seeks a next hop and has had no answer.
func (w *Watch) IsStranded(e Exit, hop netip.Addr) bool {
	if e.index == 0 || !w.isPort(e.index) {
		return false
	}
	neighbors, _ := w.queries.NeighList(e.index, unix.AF_UNSPEC) // Without the list, nothing is known against it.
	return slices.ContainsFunc(neighbors, func(n netlink.Neigh) bool {
		return addrOf(n.IP) == hop && n.State&(unix.NUD_INCOMPLETE|unix.NUD_FAILED) != 0
	})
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
	route.Source, route.Gateway = cmp.Or(addrOf(options.SrcAddr), addrOf(routes[0].Src)), addrOf(routes[0].Gw)
	device, err := w.Device(routes[0].LinkIndex)
	if err != nil {
		return route
	}
	route.Device, route.index = device.Name, device.index
	if route.MTU == 0 || route.MTU > device.MTU {
		route.MTU = device.MTU
	}
	if !w.HasCarrier(device) {
		route.Fault = "no carrier on " + device.Name
	}
	return route
}
