package reach

import (
	"fmt"
	"net/netip"

	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/trouble"
)

// This file tells people why a guest gets nowhere.

func (p *Policy) explainClosed(key flow.Key) {
	to := key.Peer
	if IsNeverRouted(to.Addr()) {
		return
	}
	p.Troubles.Post(trouble.Closed, func() (problem, advice string) {
		if p.IsOwn(to.Addr()) {
			to = netip.AddrPortFrom(loopbackLike(to.Addr()), to.Port())
		}
		opening := to.String()
		if key.Protocol == packet.ICMP {
			opening = to.Addr().String()
		}
		return fmt.Sprintf("the guest %v was kept from %s, which is closed by default", key.Guest.Addr(), opening),
			fmt.Sprintf("If it should get there, add allow=%s to the gateway.", opening)
	})
}

// NoteRoute notes whether the host had a route to an address. Many have none for IPv6, and their guests use IPv4.
func (p *Policy) NoteRoute(to netip.Addr, had bool) {
	switch {
	case to.IsLoopback(), to.Is6() && p.IPv4.IsValid():
	case had:
		p.Troubles.Clear(trouble.NoRoute)
	default:
		p.Troubles.Post(trouble.NoRoute, func() (problem, advice string) {
			return fmt.Sprintf("the host has no route to %v", to), "Guests get only where the host does: look at its links and at `ip route`."
		})
	}
}
