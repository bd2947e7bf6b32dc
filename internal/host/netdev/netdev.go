// Package netdev gives a port's network device the settings of its spec, changes
// them while the device is in use, and takes them back.
package netdev

import (
	"errors"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/staged"
)

// Settings are what a spec says of a device. Where one is zero, the device has
// what it had before the switch set it.
type Settings struct {
	MTU   int
	MAC   ether.MAC
	Addrs []netip.Prefix
	// Persist makes a device that the switch made outlive it.
	Persist   bool
	NoOffload bool
	// Netns is a path of the namespace that the device is in. It moves nothing.
	Netns string
}

// Device is one that a port has open. It is not safe for concurrent use.
type Device interface {
	// Plan adds the steps that lead to some settings, and the first time also bring
	// the device up. It changes nothing, and refuses what it can tell would fail.
	Plan(want Settings, p *staged.Plan) error
	// Inherit takes over what another port has set on the same device, so that Plan
	// takes it back if need be. Once p is taken, the other's Release does nothing.
	Inherit(from Device, p *staged.Plan)
	// Release is for a port that is removed, as opposed to one whose switch stops. A
	// device that the switch made then ends with the port, and any other gets back
	// its settings. It stays up.
	Release() error
	// IsOwn reports whether the switch made the device, in this run or an earlier one.
	IsOwn() bool
	// Rename gives the device another name, at once. Before Linux 6.2 that fails if it is up.
	Rename(name string) error
	// Look returns how the device is now.
	Look() (State, error)
	// Rival names a device that a switch has left behind with an address in one of this
	// device's subnets, if there is one. The host may route the subnet there.
	Rival() (string, error)
}

// Apply gives one device its settings, all of them or none.
func Apply(d Device, want Settings) error {
	var plan staged.Plan
	if err := d.Plan(want, &plan); err != nil {
		return err
	}
	return plan.Run()
}

// State is a device as it is, wherever it has been moved.
type State struct {
	Location
	MAC ether.MAC
	// Addrs are those of its settings that it still has.
	Addrs []netip.Addr
	// Router is true if the host forwards IPv6 there.
	Router bool
}

// Location tells a device from all others that exist at the time.
type Location struct {
	namespace uint64
	name      string
}

// ErrOutOfReach is the error of a [Driver] that can't enter its device's namespace. The
// port then works, but the device's settings can't change.
var ErrOutOfReach = errors.New("in a network namespace that the switch can't enter")

// Driver is what each kind of port does in its own way.
type Driver interface {
	// In calls f with the device's present name, on a thread in its namespace.
	In(f func(name string) error) error
	// Applied tells the port of its new settings, and the device's MTU if that is known.
	Applied(s Settings, mtu int)
}

// Maker is the Driver of a kind whose devices the switch may make, and give addresses.
type Maker interface {
	Driver
	// SetPersist decides whether the device stays when the port is closed.
	SetPersist(bool) error
}
