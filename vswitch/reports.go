package vswitch

import (
	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/report"
)

// The rows of a switch's reports. `go doc ./vswitch/internal/report` gives their fields.
type (
	// Status sums up a switch.
	Status = report.Status
	// Health is what may be wrong with a switch, beyond its ports and neighbors.
	Health = report.Health
	// Usage is how full a table is.
	Usage = report.Usage
	// PortStatus describes a port.
	PortStatus = report.PortStatus
	// PortState says what a port does with frames.
	PortState = report.PortState
	// FastPathShare is how much of a port's known unicast the kernel forwards.
	FastPathShare = report.FastPathShare

	// Station is an entry of the learning table.
	Station = report.Station
	// Binding is an entry of the proxy's cache.
	Binding = report.Binding
	// Duplicate is an IP address that two stations held at once.
	Duplicate = report.Duplicate

	// Route is the way to another switch.
	Route = report.Route
	// NextHop is a neighbor, and the port that leads to it.
	NextHop = report.NextHop
	// Tree is this switch's part of a distribution tree.
	Tree = report.Tree
	// Branch is a port on a tree, with the labels that are wanted beyond it.
	Branch = report.Branch

	// Listed is a record of the directory that the switch serves.
	Listed = report.Listed
	// DirectoryStatus says which directories serve a label.
	DirectoryStatus = report.DirectoryStatus

	// Trace says what this switch knows of the way from one station to another.
	Trace = report.Trace
	// TraceEnd is one of the two stations.
	TraceEnd = report.TraceEnd
	// Answer is what the proxy would do with a query, and why.
	Answer = report.Answer
	// Address is an IP address or a MAC address.
	Address = report.Address
)

// Where says where a station is: on a Port of this switch, or behind another, with
// its Nickname and the name Switch. It is zero if that isn't known.
type Where = feed.Where

// Claimant is one of two stations that hold the same address: a MAC and a [Where].
type Claimant = feed.Claimant

// The shares of the kernel path.
const (
	FastPathAll  = fastpath.ShareAll
	FastPathIn   = fastpath.ShareIn  // What comes in by the port.
	FastPathOut  = fastpath.ShareOut // What leaves by it.
	FastPathNone = fastpath.ShareNone
)

// The states of a port.
const (
	PortDown = report.PortDown
	PortUp   = report.PortUp
	// PortStandby is up, but leaves all native frames to another port on its link,
	// or is an uplink without an edge.
	PortStandby = report.PortStandby
	// PortBlocked is up, but carries no native frames while it is in a loop.
	PortBlocked = report.PortBlocked
	// PortListening accepts peers, each as a port of its own.
	PortListening = report.PortListening
	// PortMissing can't be opened, for the reason in Detail. The switch keeps trying.
	PortMissing = report.PortMissing
)

// Status sums up the switch.
func (s *Switch) Status() Status { return s.report.Status() }

// Ports describes the ports, by name.
func (s *Switch) Ports() []PortStatus { return s.report.Ports() }

// Port describes the port of a name, if there is one.
func (s *Switch) Port(name string) (PortStatus, bool) { return s.report.Port(name) }

// Counters returns every counter by name. Those of a part of the switch begin
// with its name, like "proxy_" or "isis_". Each one for a drop has "drop_" in it.
func (s *Switch) Counters() map[string]uint64 { return s.report.Counters() }

// MACs returns the learning table, by label and address.
func (s *Switch) MACs() []Station { return s.report.MACs() }

// Bindings returns the proxy's cache, by label and IP address.
func (s *Switch) Bindings() []Binding { return s.report.Bindings() }

// BindingCount returns the size of the proxy's cache.
func (s *Switch) BindingCount() int { return s.report.BindingCount() }

// Health says how full the tables are, and whether the stored files are up to date.
func (s *Switch) Health() Health { return s.report.Health(s.Config().Limits.WithDefaults()) }

// Duplicates returns the present and recent conflicts.
func (s *Switch) Duplicates() []Duplicate { return s.report.Duplicates() }

// Neighbors lists the switches heard on each port, and why an adjacency isn't up.
// One that calls without having a tunnel here has no PortName.
func (s *Switch) Neighbors() []isis.Neighbor { return s.report.Neighbors() }

// Endnodes lists the other side of each smart link: on a switch its Smart
// Endnodes, and on an endnode its edges.
func (s *Switch) Endnodes() []endnode.Neighbor {
	return append(append([]endnode.Neighbor{}, s.stations.Endnodes()...), s.routing.Edges()...)
}

// LSDB lists the link-state database.
func (s *Switch) LSDB() []isis.LSP { return append([]isis.LSP{}, s.routing.LSDB()...) }

// Topology returns the reachable part of the campus.
func (s *Switch) Topology() isis.Topology { return s.routing.Topology() }

// Routes lists the way to each reachable switch, by name. An endnode knows only
// its edges.
func (s *Switch) Routes() []Route { return s.report.Routes() }

// Trees lists the distribution trees. An endnode knows only those that its primary
// edge lets it use.
func (s *Switch) Trees() []Tree { return s.report.Trees() }

// Records returns the directory that the switch serves, by label and IP address.
func (s *Switch) Records() ([]Listed, error) { return s.report.Records() }

// Directories lists the labels in which the switch can use a directory.
func (s *Switch) Directories() []DirectoryStatus { return s.report.Directories() }

// ParseAddress reads either kind of address.
func ParseAddress(text string) (a Address, err error) { return report.ParseAddress(text) }

// Trace sends nothing and changes nothing. A zero label is that of the source
// or, if that is unknown, of the destination.
func (s *Switch) Trace(src, dst Address, label ether.Label) (Trace, error) {
	return s.report.Trace(src, dst, label)
}
