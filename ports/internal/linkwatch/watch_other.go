//go:build !linux

package linkwatch

import (
	"errors"
	"net"
	"net/netip"
	"os"
)

// Watch has no announcements to pass on, on this system. It only answers questions.
type Watch struct{}

// Open returns a watch.
func Open() (*Watch, error) { return &Watch{}, nil }

// Start never calls check: its owner finds changes by asking again.
func (*Watch) Start(func(Cause)) {}

// Close ends the watch, which holds nothing.
func (*Watch) Close() {}

// IsPort is never true: no device is a port on this system.
func (*Watch) IsPort(int) bool { return false }

// Namespace always fails: this system has none.
func (*Watch) Namespace() (*os.File, error) { return nil, errors.ErrUnsupported }

// IsStranded is never true: this system has no ports that a route could lead through.
func (*Watch) IsStranded(Exit, netip.Addr) bool { return false }

// Route finds the way to an address by connecting a UDP socket, which sends
// nothing. The MTU is that of the device with the chosen source address.
func (*Watch) Route(source, to netip.Addr, scope uint32) Route {
	remote := &net.UDPAddr{IP: to.AsSlice(), Port: 1}
	if device, err := net.InterfaceByIndex(int(scope)); err == nil {
		remote.Zone = device.Name
	}
	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: source.AsSlice()}, remote)
	if err != nil {
		return Route{Fault: "no route"}
	}
	chosen := conn.LocalAddr().(*net.UDPAddr).IP
	_ = conn.Close()
	return Route{MTU: mtuAt(chosen), Local: chosen.Equal(remote.IP), Exit: Exit{Source: addrOf(chosen)}}
}

func mtuAt(ip net.IP) int {
	devices, _ := net.Interfaces()
	for _, device := range devices {
		addrs, _ := device.Addrs()
		for _, addr := range addrs {
			if prefix, ok := addr.(*net.IPNet); ok && prefix.IP.Equal(ip) {
				return device.MTU
			}
		}
	}
	return 0
}
