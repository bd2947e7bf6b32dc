package gateway

import (
	"fmt"
	"net"
	"net/netip"
	"time"
)

// Trouble is something that keeps guests from being served, in words for people.
type Trouble struct {
	Problem string `json:"problem"`
	Advice  string `json:"advice"`
	// MayBeMeant says that it could be just what the operator wants.
	MayBeMeant bool `json:"may_be_meant,omitempty"`
	// Device, if set, is the host's that it is about. It is no trouble if that is a port of the switch.
	Device string `json:"device,omitempty"`
}

// Troubles lists those that guests have met in the last two minutes, and the host's networks that they can't reach.
func (g *Gateway) Troubles() (all []Trouble) {
	for _, t := range g.troubles.List(time.Now()) {
		all = append(all, Trouble{Problem: t.Problem, Advice: t.Advice, MayBeMeant: t.MayBeMeant})
	}
	if g.settings.Load().NoNAT {
		return all
	}
	devices, _ := net.Interfaces() // Then there is nothing to tell.
	for _, d := range devices {
		if d.Flags&net.FlagUp == 0 {
			continue
		}
		addrs, _ := d.Addrs()
		for _, a := range addrs {
			if p, err := netip.ParsePrefix(a.String()); err == nil && g.link.Contains(p.Addr()) {
				all = append(all, Trouble{
					Problem: fmt.Sprintf("the host's %s has %v, which is in the guests' subnet", d.Name, p),
					Advice:  "Guests can't reach that network of the host. If they should, give the gateway another subnet.", MayBeMeant: true, Device: d.Name,
				})
			}
		}
	}
	return all
}
