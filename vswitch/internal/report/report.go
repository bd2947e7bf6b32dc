// Package report reads the parts of a switch, and describes them in rows for
// people and programs. It changes nothing. Package vswitch exports its types.
package report

import (
	"maps"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/dirserver"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
	"github.com/rbridge/rbridge/vswitch/internal/identity"
	"github.com/rbridge/rbridge/vswitch/internal/portset"
	"github.com/rbridge/rbridge/vswitch/internal/routing"
	"github.com/rbridge/rbridge/vswitch/internal/services"
	"github.com/rbridge/rbridge/vswitch/internal/stations"
)

// Reporter is the parts that it reads. It is safe for concurrent use.
type Reporter struct {
	Identity  identity.Identity
	Endnode   bool
	Started   time.Time
	Path      *datapath.Path
	Kernel    *fastpath.Path
	Routing   *routing.Loop
	Stations  *stations.Keeper
	Services  *services.Loop
	PortSet   *portset.Set
	Directory *dirserver.Server
	Gateways  *gateways.Set
	// Unsaved returns why a stored file is behind, or nil.
	Unsaved func() error
}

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
func (r *Reporter) Status() Status {
	v := r.Path.View()
	status := Status{
		Name: r.Identity.Name, System: r.Identity.System, Nickname: v.Table.Self, Endnode: r.Endnode,
		MAC: r.Identity.MAC, Started: r.Started, Switches: len(v.Table.Routes), MACs: r.Path.Tables.MACs.Len(),
	}
	for _, l := range v.Links {
		if l != nil {
			status.Ports++
		}
	}
	return status
}

// Counters returns every counter by name, those of a protocol with its prefix.
func (r *Reporter) Counters() map[string]uint64 {
	r.Kernel.CollectAll()
	all := r.Path.Tallies.Snapshot()
	maps.Copy(all, r.Path.Drops.Snapshot())
	for _, part := range []map[string]map[string]uint64{
		r.Routing.Counters(), r.Stations.Counters(), r.Services.Counters(),
		{"proxy_": r.Path.Tables.Proxy.Counters(), "gateway_": r.Gateways.Counters()},
	} {
		for prefix, counters := range part {
			for name, n := range counters {
				all[prefix+name] += n // Both sides of Smart-Hellos count under one name.
			}
		}
	}
	return all
}
