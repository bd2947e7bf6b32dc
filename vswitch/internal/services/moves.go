package services

import (
	"time"

	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// reviewMoves settles the stations that have lately moved, and returns when to
// call it next, or zero.
func (l *Loop) reviewMoves(now time.Time) time.Time {
	r := l.tables.MACs.Review(now)
	for _, k := range r.Moved {
		l.tables.OnStationSeen(k, mactable.Moved, now)
	}
	for _, k := range r.Announce {
		l.path.AnnouncePlace(k)
	}
	for _, k := range r.Probe {
		s := proxy.Station{MAC: k.MAC, Place: l.tables.MACs.Lookup(k)}
		l.tables.Proxy.ProbeStation(k.Label, s, l.directory.PulledIPs(k.Label, k.MAC)...)
	}
	return r.Next
}

// setCampus tells the learning table of the routes and the directories.
func (l *Loop) setCampus(now time.Time) {
	macs := l.tables.MACs
	c := mactable.Campus{Table: l.view.Table, ESADI: l.view.ESADI.Intersect(l.view.PlainLabels), Complete: l.path.Directories().Complete}
	for _, a := range l.view.Edges.Attachments {
		c.Edges = append(c.Edges, a.Nickname)
	}
	for _, k := range macs.SetCampus(c, macs.Stamp(now)) {
		l.tables.OnStationReported(k, mactable.Moved)
	}
}
