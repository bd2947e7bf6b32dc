package directory

import (
	"bytes"
	"cmp"
	"slices"
	"sort"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/ia"
)

// confidence is that of a server's records: above what is snooped, and below what
// a switch has configured.
const confidence = 0xc0

// data is a server's records, and where their switches are. It is immutable.
type data struct {
	records []Record // In order, each once, with names in lower case.
	byMAC   []int32  // Indexes of records, by label and MAC.
	labels  ether.LabelSet
	// names has each name that a record gives. A switch that is out of reach has
	// the nickname zero, and a name that several have is ambiguous.
	names map[string]ether.Nickname
}

const ambiguous = trill.AnyRBridge

func compareRecords(a, b Record) int {
	if order := cmp.Or(cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP)); order != 0 {
		return order
	}
	return cmp.Or(bytes.Compare(a.MAC[:], b.MAC[:]), cmp.Compare(a.Switch, b.Switch))
}

func newData(records []Record) data {
	d := data{records: make([]Record, 0, len(records)), names: map[string]ether.Nickname{}}
	folded := map[string]string{}
	for _, r := range records {
		if _, ok := folded[r.Switch]; !ok {
			folded[r.Switch] = strings.ToLower(r.Switch)
		}
		r.Switch = folded[r.Switch]
		d.records, d.names[r.Switch] = append(d.records, r), 0
	}
	slices.SortFunc(d.records, compareRecords)
	d.records = slices.Compact(d.records)
	d.byMAC = make([]int32, len(d.records))
	var labels []ether.Label
	for i, r := range d.records {
		if d.byMAC[i] = int32(i); i == 0 || r.Label != d.records[i-1].Label {
			labels = append(labels, r.Label)
		}
	}
	slices.SortFunc(d.byMAC, func(a, b int32) int {
		return cmp.Or(d.records[a].compareMAC(d.records[b].Label, d.records[b].MAC), cmp.Compare(a, b))
	})
	d.labels = ether.Labels(labels...)
	return d
}

func (r *Record) compareMAC(label ether.Label, mac ether.MAC) int {
	return cmp.Or(cmp.Compare(r.Label, label), bytes.Compare(r.MAC[:], mac[:]))
}

// resolved returns the data with the nicknames that a table gives.
func (d data) resolved(table *trill.Table, ownName string) data {
	names := make(map[string]ether.Nickname, len(d.names))
	for name := range d.names {
		names[name] = 0
	}
	systems := map[string]trill.SystemID{}
	note := func(name string, nickname ether.Nickname, system trill.SystemID) {
		name = strings.ToLower(name)
		switch known, used := names[name]; {
		case !used || nickname == 0 || known == ambiguous:
		case known == 0:
			names[name], systems[name] = nickname, system
		case systems[name] == system:
			names[name] = min(known, nickname)
		default:
			names[name] = ambiguous
		}
	}
	note(ownName, table.Self, trill.SystemID{})
	for nickname, route := range table.Routes {
		note(route.Name, nickname, route.System)
	}
	d.names = names
	return d
}

// listing reports false for a record whose switch can't be found.
func (d data) listing(r Record) (listing, bool) {
	at := d.names[r.Switch]
	return listing{ia.Pair{MAC: r.MAC, IP: r.IP}, at, confidence}, at.Valid()
}

// isAmbiguous reports whether stations that may be there can't be listed.
func (d data) isAmbiguous() bool {
	for _, at := range d.names {
		if at == ambiguous {
			return true
		}
	}
	return false
}

// in returns one label's records.
func (d data) in(label ether.Label) []Record {
	start := func(l ether.Label) int {
		return sort.Search(len(d.records), func(i int) bool { return d.records[i].Label >= l })
	}
	return d.records[start(label):start(label+1)]
}

// find returns the listings of an address, and at most one more than a response holds.
func (d data) find(a Address) (found []listing) {
	nth := func(i int) *Record { return &d.records[i] }
	order := func(i int) int { return cmp.Or(cmp.Compare(nth(i).Label, a.Label), nth(i).IP.Compare(a.IP)) }
	if !a.IP.IsValid() {
		nth = func(i int) *Record { return &d.records[d.byMAC[i]] }
		order = func(i int) int { return nth(i).compareMAC(a.Label, a.MAC) }
	}
	i := sort.Search(len(d.records), func(i int) bool { return order(i) >= 0 })
	for ; i < len(d.records) && order(i) == 0 && len(found) <= maxRecords; i++ {
		if l, ok := d.listing(*nth(i)); ok {
			found = append(found, l)
		}
	}
	return found
}

// without visits the listings of d that o lacks.
func (d data) without(o data, visit func(ether.Label, listing)) {
	rest := o.records
	for _, r := range d.records {
		for len(rest) > 0 && compareRecords(rest[0], r) < 0 {
			rest = rest[1:]
		}
		if l, ok := d.listing(r); ok && (len(rest) == 0 || rest[0] != r || o.names[r.Switch] != l.at) {
			visit(r.Label, l)
		}
	}
}
