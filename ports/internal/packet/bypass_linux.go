package packet

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
)

var _ ports.Wired = (*Port)(nil)

// WatchBypass implements [ports.Bypassable]. A change of the MTU counts too.
func (p *Port) WatchBypass(changed func()) { p.onBypass.Store(&changed) }

func (p *Port) tellBypass() {
	if changed := p.onBypass.Load(); changed != nil && *changed != nil {
		(*changed)()
	}
}

// Wire implements [ports.Wired].
func (p *Port) Wire() ports.Wire {
	now := p.state.Load()
	wire := ports.Wire{Index: p.device.Index, Private: p.device.Private, Veth: p.device.Veth, Peer: now.Peer}
	if !now.offload {
		wire.Obstacle = "offload=off"
	}
	return wire
}

// FilterData implements [ports.Wired]. After Close its error is [os.ErrClosed].
func (p *Port) FilterData(programFD int) error {
	if !p.open.Enter() {
		return os.ErrClosed
	}
	defer p.open.Leave()
	if err := unix.SetsockoptInt(p.data.fd, unix.SOL_SOCKET, unix.SO_ATTACH_BPF, programFD); err != nil {
		return fmt.Errorf("attach a socket filter on %s: %w", p.device.Name, err)
	}
	return nil
}

// Divert implements [ports.Wired]. Calls must take turns. Before Start and after Close
// its error is [os.ErrClosed].
func (p *Port) Divert(on bool) error {
	if !p.out.Enter() {
		return os.ErrClosed
	}
	defer p.out.Leave()
	// A socket can't be unbound. One for a single type comes after tc, where nothing else gets to.
	const reserved = 0xffff
	kind := ether.Type(unix.ETH_P_ALL)
	if on {
		kind = reserved
	}
	return errors.Join(p.data.bind(p.device.Index, kind), p.control.bind(p.device.Index, kind))
}
