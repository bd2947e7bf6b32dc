package stations

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// EndnodeUpdate is a change in what an edge's Smart Endnodes have announced.
type EndnodeUpdate struct {
	Links   map[*datapath.Port]*endnode.Link
	Changes []endnode.Change
	// Then is called when frames go by the update.
	Then func()
}

func (k *Keeper) applyEndnodeUpdate(u EndnodeUpdate, now time.Time) {
	k.path.PublishEndnodes(u.Links, func() {
		for _, c := range u.Changes {
			k.placeBehindEndnode(mactable.Key(c.Station), c.Port, now)
		}
	})
	u.Then()
}

// placeBehindEndnode takes a port of zero for a station that no endnode has any more.
func (k *Keeper) placeBehindEndnode(station mactable.Key, port ether.PortID, now time.Time) {
	macs := k.tables.MACs
	if port != 0 {
		k.tables.OnStationSeen(station, macs.Pin(station, ether.Place{Port: port}, mactable.Endnode, macs.Stamp(now)), now)
		return
	}
	if was := macs.Lookup(station); was.IsLocal() {
		k.tables.Proxy.StationGone(station.Label, station.MAC, was.Port)
	}
	macs.Unpin(station, mactable.Endnode, macs.Stamp(now))
}
