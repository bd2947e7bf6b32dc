package vswitch

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// Status sums up a switch.
type Status struct {
	Name     string         `json:"name"`
	System   trill.SystemID `json:"system"`
	Nickname ether.Nickname `json:"nickname"`
	// Endnode is true for a Smart Endnode, which has no nickname. Switches counts its edges.
	Endnode bool `json:"endnode,omitempty"`
	// MAC is the source of the switch's probes.
	MAC     ether.MAC `json:"mac"`
	Started time.Time `json:"started"`
	Ports   int       `json:"ports"`
	// Switches counts the reachable others.
	Switches int `json:"switches"`
	MACs     int `json:"macs"`
}

// Status sums up the switch.
func (s *Switch) Status() Status {
	v := s.view.Load()
	status := Status{
		Name: s.name, System: s.system, Nickname: v.table.Self, Endnode: s.endnode, MAC: s.mac, Started: s.started,
		Switches: len(v.table.Routes), MACs: s.macs.Len(),
	}
	for _, l := range v.links {
		if l != nil {
			status.Ports++
		}
	}
	return status
}
