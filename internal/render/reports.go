package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
)

// Status prints a switch's summary.
func Status(w io.Writer, status vswitch.Status) error {
	return Table(w, "NAME NICKNAME SYSTEM UP PORTS SWITCHES MACS", []vswitch.Status{status}, func(s vswitch.Status) []string {
		return []string{
			s.Name, unlessZero(s.Nickname) + when(s.Endnode, "endnode"), s.System.String(), since(s.Started),
			number(s.Ports), number(s.Switches), number(s.MACs),
		}
	})
}

// Ports prints the ports.
func Ports(w io.Writer, ports []vswitch.PortStatus) error {
	return Table(w, "PORT KIND STATE CARRIES OFFLOAD RX TX DROPS PATH DETAIL", ports, func(p vswitch.PortStatus) []string {
		detail := p.Detail
		if p.FastPathReason != "" && p.State != vswitch.PortDown {
			detail = strings.TrimSpace(detail + " (" + p.FastPathReason + ")")
		}
		return []string{
			p.Name, string(p.Kind), string(p.State), words(when(p.TRILL, "trill"), p.Labels), when(p.Offload, "on"),
			number(p.RxFrames), number(p.TxFrames), number(p.Dropped()), string(p.FastPath), detail,
		}
	})
}

// MACs prints the learning table.
func MACs(w io.Writer, stations []vswitch.Station) error {
	return Table(w, "LABEL MAC PLACE SOURCE CONFIDENCE AGE", stations, func(s vswitch.Station) []string {
		return []string{s.Label.String(), s.MAC.String(), s.Where.String(), s.Source, number(s.Confidence), seconds(s.Age)}
	})
}

// Bindings prints the proxy's cache.
func Bindings(w io.Writer, bindings []vswitch.Binding) error {
	return Table(w, "LABEL IP MAC PLACE SOURCE CONFIDENCE AGE FLAGS", bindings, func(b vswitch.Binding) []string {
		flags := words(
			when(b.Router != nil && *b.Router, "router"), when(b.Contested, "contested"), when(b.Silent, "silent"),
			when(b.Lifetime != 0, "expires-in-"+seconds(b.Lifetime)),
		)
		return []string{
			b.Label.String(), b.IP.String(), b.MAC.String(), b.Where.String(), b.Source.String(),
			number(b.Confidence), seconds(b.Age), flags,
		}
	})
}

// Duplicates prints the conflicts over IP addresses.
func Duplicates(w io.Writer, duplicates []vswitch.Duplicate) error {
	return Table(w, "LABEL IP FORMER AT LATTER AT FOUND STATE", duplicates, func(d vswitch.Duplicate) []string {
		return []string{
			d.Label.String(), d.IP.String(), d.Former.MAC.String(), d.Former.Where.String(),
			d.Latter.MAC.String(), d.Latter.Where.String(), since(d.First) + " ago",
			when(d.Active, "active") + when(!d.Active, "over"),
		}
	})
}

// Neighbors prints the adjacencies.
func Neighbors(w io.Writer, neighbors []isis.Neighbor) error {
	return Table(w, "PORT NEIGHBOR NICKNAME SYSTEM STATE BFD FOR LOSS RTT CAUSE", neighbors, func(n isis.Neighbor) []string {
		// A neighbor that isn't up may have no session, whether BFD is on or not.
		bfd := when(n.State == isis.StateReport || n.BFD != "off", n.BFD)
		measured := n.RoundTripMillis > 0
		return []string{
			n.PortName, n.Name, unlessZero(n.Nickname), unlessZero(n.System),
			string(n.State), bfd, since(n.Since),
			when(measured, fmt.Sprintf("%.0f%%", n.LossPercent)), when(measured, fmt.Sprintf("%.2fms", n.RoundTripMillis)), string(n.Cause),
		}
	})
}

// Endnodes prints the other side of each smart link.
func Endnodes(w io.Writer, neighbors []endnode.Neighbor) error {
	return Table(w, "PORT MAC STATE NICKNAME STATIONS REFUSED LABELS FOR FLAGS", neighbors, func(n endnode.Neighbor) []string {
		return []string{
			n.Port, n.MAC.String(), string(n.State), n.Nickname.String(), number(n.Stations), number(n.Refused),
			n.Labels, since(n.Since), words(when(n.Multihomed, "multihomed"), when(n.ESADI, "esadi")),
		}
	})
}

// Routes prints the way to each switch.
func Routes(w io.Writer, routes []vswitch.Route) error {
	return Table(w, "SWITCH NICKNAME COST LABELS VIA", routes, func(r vswitch.Route) []string {
		var via []string
		for _, hop := range r.NextHops {
			via = append(via, hop.Name+" on "+hop.Port)
		}
		return []string{r.Name, r.Nickname.String(), number(r.Cost), words(r.Labels), strings.Join(via, ", ")}
	})
}

// Trees prints the distribution trees.
func Trees(w io.Writer, trees []vswitch.Tree) error {
	return Table(w, "TREE ROOT NICKNAME INGRESS BRANCHES", trees, func(t vswitch.Tree) []string {
		var branches []string
		for _, b := range t.Branches {
			branches = append(branches, b.Port+" ("+b.Labels+when(b.Labels == "", "pruned")+")")
		}
		return []string{number(t.Number), t.RootName, t.Root.String(), when(t.Ingress, "yes"), strings.Join(branches, ", ")}
	})
}

// LSDB prints the link-state database.
func LSDB(w io.Writer, lsps []isis.LSP) error {
	return Table(w, "LSP SWITCH SEQUENCE CHECKSUM LIFETIME SIZE FLAGS", lsps, func(l isis.LSP) []string {
		return []string{
			l.ID, l.Name, number(l.Sequence), fmt.Sprintf("0x%04x", l.Checksum), seconds(l.Lifetime), number(l.Size),
			words(when(l.Own, "own"), when(l.Overload, "overload"), when(l.Lifetime == 0, "purged")),
		}
	})
}

// Counters prints the counters: all of them, or those that aren't zero.
func Counters(w io.Writer, counters map[string]uint64, all bool) error {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(counters)), func(name string) bool {
		return !all && counters[name] == 0
	})
	return Table(w, "COUNTER VALUE", names, func(name string) []string { return []string{name, number(counters[name])} })
}
