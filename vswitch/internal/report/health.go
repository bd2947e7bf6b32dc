package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/gateways"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/portset"
)

// Health is what may be wrong with a switch, beyond its ports and neighbors.
type Health struct {
	// Tables has each whole table, and each share of one that is over half used.
	Tables []Usage `json:"tables"`
	// Absent names the config's ports that were deleted, or whose TAP was.
	Absent []string `json:"absent,omitempty"`
	// Rivals gives, by port, a TAP that was left behind with a subnet of that port's addr=.
	Rivals map[string]string `json:"rivals,omitempty"`
	// Unsaved says why a stored file is behind, if one is.
	Unsaved string `json:"unsaved,omitempty"`
	// Refusal says why the state file didn't take the last port, until it is next written.
	Refusal string `json:"refusal,omitempty"`
	// Gateways has what has lately kept their guests from being served.
	Gateways []gateways.Trouble `json:"gateways,omitempty"`
}

// Usage is how full a table is.
type Usage struct {
	// Key is the one under [limits] that bounds it.
	Key string `json:"key"`
	// Share, unless it is empty, names whose part of the table this is. It may have
	// text from the network.
	Share string `json:"share,omitempty"`
	Used  int    `json:"used"`
	Limit int    `json:"limit"`
}

// Health reads the whole of the learning table and the bindings.
func (r *Reporter) Health(limits config.Limits) Health {
	var ports int
	r.PortSet.Visit(func(portset.Entry) { ports++ })
	h := Health{Absent: r.PortSet.Absent(), Rivals: r.PortSet.Rivals(), Tables: []Usage{
		{Key: "ports", Used: ports, Limit: limits.Ports},
		{Key: "macs", Used: r.Path.Tables.MACs.Len(), Limit: limits.MACs},
		{Key: "bindings", Used: r.Path.Tables.Proxy.Len(), Limit: limits.Bindings},
	}}
	h.Gateways = r.Gateways.Troubles()
	v := r.Path.View()
	shares := slices.Concat(r.macShares(v, limits), r.bindingShares(v, limits))
	shares = slices.DeleteFunc(shares, func(u Usage) bool { return 2*u.Used <= u.Limit })
	slices.SortFunc(shares, func(a, b Usage) int { return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Share, b.Share)) })
	h.Tables = append(h.Tables, shares...)
	if err := r.Unsaved(); err != nil {
		h.Unsaved = err.Error()
	}
	if err := r.PortSet.State.Refusal(); err != nil {
		h.Refusal = err.Error()
	}
	return h
}

func (r *Reporter) macShares(v *datapath.View, limits config.Limits) (shares []Usage) {
	bounds := mactable.Limits{Total: limits.MACs, PerPort: limits.MACsPerPort}
	remote := Usage{Key: "macs", Share: "other switches", Limit: bounds.Remote()}
	for place, n := range r.Path.Tables.MACs.Shares() {
		if place.IsLocal() {
			shares = append(shares, Usage{"macs-per-port", "port " + v.Where(place).Port, n, bounds.PerPort})
			continue
		}
		remote.Used += n
		shares = append(shares, Usage{"macs", "switch " + v.Where(place).String(), n, bounds.PerSwitch()})
	}
	return append(shares, remote)
}

func (r *Reporter) bindingShares(v *datapath.View, limits config.Limits) (shares []Usage) {
	counts := map[ether.Place]int{}
	for _, e := range r.Path.Tables.Proxy.Bindings(time.Now()) {
		if e.Place.IsLocal() {
			counts[e.Place]++
		}
	}
	for place, n := range counts {
		shares = append(shares, Usage{"bindings-per-port", "port " + v.Where(place).Port, n, limits.BindingsPerPort})
	}
	return shares
}
