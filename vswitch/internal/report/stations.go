package report

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Station is an entry of the learning table.
type Station struct {
	Label ether.Label `json:"label"`
	MAC   ether.MAC   `json:"mac"`
	feed.Where
	// Source is "learned", "esadi", "directory", "endnode" or "static".
	Source string `json:"source"`
	// Confidence is what a claim for another place must reach to move it.
	Confidence uint8 `json:"confidence"`
	// Age is the seconds since a frame came from it.
	Age int `json:"age"`
}

// String returns the label, the MAC and the place.
func (s Station) String() string { return fmt.Sprintf("%v %v%s", s.Label, s.MAC, feed.At(s.Where)) }

func stationOf(v *datapath.View, e mactable.Entry) Station {
	return Station{
		Label: e.Label, MAC: e.MAC, Where: v.Where(e.Place), Source: e.Source.String(), Confidence: uint8(e.Confidence), Age: seconds(e.Idle),
	}
}

func seconds(d time.Duration) int { return int(d / time.Second) }

// MACs returns the learning table, by label and address.
func (r *Reporter) MACs() []Station {
	v, all := r.Path.View(), []Station{}
	for e := range r.Path.Tables.MACs.All(r.Path.Tables.MACs.Stamp(time.Now())) {
		all = append(all, stationOf(v, e))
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
	feed.Where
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
	return fmt.Sprintf("%v %v is %v%s", b.Label, b.IP, b.MAC, feed.At(b.Where))
}

func bindingOf(v *datapath.View, e proxy.Entry) Binding {
	b := Binding{
		Label: e.Label, IP: e.IP, MAC: e.MAC, Where: v.Where(e.Place), Source: e.Source, Confidence: e.Confidence,
		Age: seconds(e.Age), Lifetime: seconds(e.Lifetime), Contested: e.Contested, Silent: e.Silent,
	}
	if e.RouterKnown {
		b.Router = new(e.Router)
	}
	return b
}

// Bindings returns the proxy's cache, by label and IP address.
func (r *Reporter) Bindings() []Binding {
	v, all := r.Path.View(), []Binding{}
	for _, e := range r.Path.Tables.Proxy.Bindings(time.Now()) {
		all = append(all, bindingOf(v, e))
	}
	slices.SortStableFunc(all, func(a, b Binding) int { return cmp.Or(cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP)) })
	return all
}

// Duplicate is an IP address that two stations held at once.
type Duplicate struct {
	Label  ether.Label   `json:"label"`
	IP     netip.Addr    `json:"ip"`
	Former feed.Claimant `json:"former"`
	Latter feed.Claimant `json:"latter"`
	// First and Last are when the conflict was found, and last confirmed.
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
	// Active is true while it lasts.
	Active bool `json:"active"`
}

// Duplicates returns the present and recent conflicts.
func (r *Reporter) Duplicates() []Duplicate {
	v, all := r.Path.View(), []Duplicate{}
	for _, d := range r.Path.Tables.Proxy.Duplicates(time.Now()) {
		all = append(all, Duplicate{
			Label: d.Label, IP: d.IP, Former: v.Claimant(d.Former), Latter: v.Claimant(d.Claimant),
			First: d.First, Last: d.Last, Active: d.Active,
		})
	}
	return all
}

// BindingCount returns the size of the proxy's cache.
func (r *Reporter) BindingCount() int { return r.Path.Tables.Proxy.Len() }
