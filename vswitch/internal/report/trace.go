package report

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/paths"
)

// Address is an IP address or a MAC address.
type Address struct {
	IP  netip.Addr `json:"ip,omitzero"`
	MAC ether.MAC  `json:"mac,omitzero"`
}

// ParseAddress reads either kind of address.
func ParseAddress(text string) (a Address, err error) {
	var ip config.Addr
	if ip.UnmarshalText([]byte(text)) == nil {
		return Address{IP: ip.Addr}, nil
	}
	if a.MAC, err = ether.ParseMAC(text); err != nil {
		return a, fmt.Errorf("%q is neither an IP address nor a MAC address; write it like 192.0.2.7 or 02:00:5e:10:00:01", text)
	}
	return a, nil
}

// String returns the IP address if there is one, and else the MAC address.
func (a Address) String() string {
	if a.IP.IsValid() {
		return a.IP.String()
	}
	return a.MAC.String()
}

// Trace says what this switch knows of the way from one station to another.
type Trace struct {
	Label       ether.Label `json:"label"`
	Source      TraceEnd    `json:"source"`
	Destination TraceEnd    `json:"destination"`
	// Proxy is set if the destination was given by its IP address.
	Proxy *Answer `json:"proxy,omitempty"`
	// Paths are at most 16 of those of least cost, from the source's switch (or,
	// if that isn't known, this one) to the destination's. With none, frames flood.
	Paths [][]feed.Where `json:"paths"`
}

// TraceEnd is one of the two stations. Its MAC is zero if that isn't known.
type TraceEnd struct {
	Address
	Bindings []Binding `json:"bindings,omitempty"`
	// Entry is the learning table's, or nil.
	Entry *Station `json:"entry,omitempty"`

	place ether.Place
}

// Answer is what the proxy would do with a query, and why.
type Answer struct {
	Action proxy.Action `json:"action"`
	Reason string       `json:"reason"`
	// Held says, with the action drop, that the query would wait for an owner or a directory.
	Held bool `json:"held,omitempty"`
}

const maxTracePaths = 16

// Trace sends nothing and changes nothing. A zero label is that of the source
// or, if that is unknown, of the destination.
func (r *Reporter) Trace(src, dst Address, label ether.Label) (Trace, error) {
	v, now := r.Path.View(), time.Now()
	if label == 0 {
		labels := r.labelsOf(src, now)
		if len(labels) == 0 {
			labels = r.labelsOf(dst, now)
		}
		if len(labels) > 1 {
			return Trace{}, fmt.Errorf("the address is in use in %v; choose a label", ether.Labels(labels...))
		}
		for span := range v.Labels.Ranges() {
			labels = append(labels, span.First)
		}
		label = cmp.Or(append(labels, config.DefaultLabel)...)
	}
	t := Trace{Label: label, Paths: [][]feed.Where{}}
	t.Source, _ = r.traceEnd(v, label, src, now)
	t.Destination, t.Proxy = r.traceEnd(v, label, dst, now)
	if t.Destination.Entry == nil {
		return t, nil
	}
	from, to := cmp.Or(t.Source.place.Switch, v.Table.Self), cmp.Or(t.Destination.place.Switch, v.Table.Self)
	for _, nodes := range paths.Shortest(r.Routing.Topology(), from, to, maxTracePaths) {
		var path []feed.Where
		for _, n := range nodes {
			path = append(path, feed.Where{Nickname: n.Nickname, Switch: n.Name})
		}
		t.Paths = append(t.Paths, path)
	}
	return t, nil
}

// labelsOf returns the labels in which an address is known.
func (r *Reporter) labelsOf(a Address, now time.Time) (labels []ether.Label) {
	if a.IP.IsValid() {
		for _, e := range r.Path.Tables.Proxy.Bindings(now) {
			if e.IP == a.IP {
				labels = append(labels, e.Label)
			}
		}
		return slices.Compact(labels)
	}
	for e := range r.Path.Tables.MACs.All(r.Path.Tables.MACs.Stamp(now)) {
		if e.MAC == a.MAC {
			labels = append(labels, e.Label)
		}
	}
	return labels
}

func (r *Reporter) traceEnd(v *datapath.View, label ether.Label, a Address, now time.Time) (end TraceEnd, answer *Answer) {
	end.Address = a
	if a.IP.IsValid() {
		x := r.Path.Tables.Proxy.Explain(label, a.IP, now)
		answer, end.MAC = &Answer{x.Action, x.Reason, x.Held}, x.Owner.MAC
		for _, e := range x.Entries {
			end.Bindings, end.MAC = append(end.Bindings, bindingOf(v, e)), cmp.Or(end.MAC, e.MAC)
		}
	}
	if e, ok := r.Path.Tables.MACs.Get(mactable.Key{Label: label, MAC: end.MAC}, r.Path.Tables.MACs.Stamp(now)); ok {
		end.Entry, end.place = new(stationOf(v, e)), e.Place
	}
	return end, answer
}
