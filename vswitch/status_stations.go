package vswitch

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Where says where a station is: on a port of this switch, or behind another
// switch. It is zero if that isn't known.
type Where struct {
	Port     string         `json:"port,omitempty"`
	Nickname ether.Nickname `json:"nickname,omitzero"`
	// Switch is the other switch's name: text from the network.
	Switch string `json:"switch,omitempty"`
}

// String returns the port's name, or the switch's with its nickname.
func (w Where) String() string {
	switch {
	case w.Nickname == 0:
		return w.Port
	case w.Switch == "":
		return w.Nickname.String()
	}
	return w.Switch + " (" + w.Nickname.String() + ")"
}

// suffix returns the place as the end of a phrase, or nothing if it isn't known.
func (w Where) suffix() string {
	if w == (Where{}) {
		return ""
	}
	return " at " + w.String()
}

func (v *view) where(place ether.Place) Where {
	if l := v.link(place.Port); l != nil {
		return Where{Port: l.spec.Name}
	}
	w := Where{Nickname: place.Switch}
	if route := v.table.Routes[place.Switch]; route != nil {
		w.Switch = route.Name
	}
	return w
}

// Station is an entry of the learning table.
type Station struct {
	Label ether.Label `json:"label"`
	MAC   ether.MAC   `json:"mac"`
	Where
	// Source is "learned", "esadi", "directory", "endnode" or "static".
	Source string `json:"source"`
	// Age is the seconds since a frame came from it.
	Age int `json:"age"`
}

// String returns the label, the MAC and the place.
func (s Station) String() string { return fmt.Sprintf("%v %v%s", s.Label, s.MAC, s.suffix()) }

func (v *view) station(e mactable.Entry) Station {
	return Station{Label: e.Label, MAC: e.MAC, Where: v.where(e.Place), Source: e.Source.String(), Age: seconds(e.Idle)}
}

func seconds(d time.Duration) int { return int(d / time.Second) }

// MACs returns the learning table, by label and address.
func (s *Switch) MACs() []Station {
	v, all := s.view.Load(), []Station{}
	for e := range s.macs.All(s.macs.Stamp(time.Now())) {
		all = append(all, v.station(e))
	}
	slices.SortFunc(all, func(a, b Station) int {
		return cmp.Or(cmp.Compare(a.Label, b.Label), bytes.Compare(a.MAC[:], b.MAC[:]))
	})
	return all
}

// Binding is an entry of the proxy's cache.
type Binding struct {
	Label ether.Label `json:"label"`
	IP    netip.Addr  `json:"ip"`
	MAC   ether.MAC   `json:"mac"`
	Where
	Source     proxy.Source     `json:"source"`
	Confidence proxy.Confidence `json:"confidence"`
	// Age is the seconds since the station was heard, and Lifetime those left
	// of a lease or of a directory's answer.
	Age      int `json:"age"`
	Lifetime int `json:"lifetime,omitzero"`
	// Router is the IPv6 Router flag, or nil if it isn't known.
	Router *bool `json:"router,omitempty"`
	// Contested and Silent bindings aren't used for answers.
	Contested bool `json:"contested,omitempty"`
	Silent    bool `json:"silent,omitempty"`
}

// String returns the label, the addresses and the place.
func (b Binding) String() string {
	return fmt.Sprintf("%v %v is %v%s", b.Label, b.IP, b.MAC, b.suffix())
}

func (v *view) binding(e proxy.Entry) Binding {
	b := Binding{
		Label: e.Label, IP: e.IP, MAC: e.MAC, Where: v.where(e.Place), Source: e.Source, Confidence: e.Confidence,
		Age: seconds(e.Age), Lifetime: seconds(e.Lifetime), Contested: e.Contested, Silent: e.Silent,
	}
	if e.RouterKnown {
		b.Router = new(e.Router)
	}
	return b
}

// Bindings returns the proxy's cache, by label and IP address.
func (s *Switch) Bindings() []Binding {
	v, all := s.view.Load(), []Binding{}
	for _, e := range s.proxy.Bindings(time.Now()) {
		all = append(all, v.binding(e))
	}
	slices.SortStableFunc(all, func(a, b Binding) int { return cmp.Or(cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP)) })
	return all
}

// BindingCount returns the size of the proxy's cache.
func (s *Switch) BindingCount() int { return s.proxy.Len() }

// Claimant is one of two stations that hold the same address.
type Claimant struct {
	MAC ether.MAC `json:"mac"`
	Where
}

// String returns the MAC and the place.
func (c Claimant) String() string { return c.MAC.String() + c.suffix() }

// Duplicate is an IP address that two stations held at once.
type Duplicate struct {
	Label  ether.Label `json:"label"`
	IP     netip.Addr  `json:"ip"`
	Former Claimant    `json:"former"`
	Latter Claimant    `json:"latter"`
	// First and Last are when the conflict was found, and last confirmed.
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
	// Active is true while it lasts.
	Active bool `json:"active"`
}

func (v *view) claimant(s proxy.Station) Claimant { return Claimant{s.MAC, v.where(s.Place)} }

// Duplicates returns the present and recent conflicts.
func (s *Switch) Duplicates() []Duplicate {
	v, all := s.view.Load(), []Duplicate{}
	for _, d := range s.proxy.Duplicates(time.Now()) {
		all = append(all, Duplicate{
			Label: d.Label, IP: d.IP, Former: v.claimant(d.Former), Latter: v.claimant(d.Claimant),
			First: d.First, Last: d.Last, Active: d.Active,
		})
	}
	return all
}
