package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
	"github.com/rbridge/rbridge/vswitch/internal/portset"
)

// PortState says what a port does with frames.
type PortState string

// The states of a port.
const (
	PortDown PortState = "down"
	PortUp   PortState = "up"
	// PortStandby is up, but leaves all native frames to another port on its link,
	// or is an uplink without an edge.
	PortStandby PortState = "standby"
	// PortBlocked is up, but carries no native frames while it is in a loop.
	PortBlocked PortState = "blocked"
	// PortListening accepts peers, each as a port of its own.
	PortListening PortState = "listening"
	// PortMissing can't be opened, for the reason in Detail. The switch keeps trying.
	PortMissing PortState = "missing"
)

// FastPathShare is how much of a port's known unicast the kernel forwards.
type FastPathShare = fastpath.Share

// PortStatus describes a port.
type PortStatus struct {
	Name  string      `json:"name"`
	Kind  config.Kind `json:"kind"`
	Spec  string      `json:"spec"`
	State PortState   `json:"state"`
	TRILL bool        `json:"trill"`
	// Labels are those of its end stations, like "vlan:1 vlan:20-29".
	Labels  string    `json:"labels"`
	MAC     ether.MAC `json:"mac,omitzero"`
	MTU     int       `json:"mtu,omitzero"`
	Offload bool      `json:"offload"`
	Detail  string    `json:"detail,omitempty"`
	// FastPath says who forwards the port's known unicast. A listener, or a missing port, has none.
	FastPath FastPathShare `json:"fastpath,omitempty"`
	// FastPathReason says why that isn't all the kernel, for a kind of port that it can serve.
	FastPathReason string `json:"fastpath_reason,omitempty"`

	// A large frame counts as one, however many segments it stands for.
	RxFrames uint64 `json:"rx_frames"`
	RxBytes  uint64 `json:"rx_bytes"`
	TxFrames uint64 `json:"tx_frames"`
	TxBytes  uint64 `json:"tx_bytes"`
	// These are the part of RxFrames and TxFrames that the kernel forwarded.
	KernelRxFrames uint64 `json:"kernel_rx_frames"`
	KernelTxFrames uint64 `json:"kernel_tx_frames"`
	// Drops has the counters that aren't zero.
	Drops map[string]uint64 `json:"drops"`
}

// Dropped returns the sum of Drops.
func (p PortStatus) Dropped() (frames uint64) {
	for _, n := range p.Drops {
		frames += n
	}
	return frames
}

// Ports describes the ports, by name.
func (r *Reporter) Ports() []PortStatus {
	r.Kernel.Settle()
	return r.portsNamed(func(string) bool { return true })
}

// Port describes one, if there is one of that name.
func (r *Reporter) Port(name string) (PortStatus, bool) {
	if found := r.portsNamed(func(n string) bool { return n == name }); len(found) > 0 {
		return found[0], true
	}
	return PortStatus{}, false
}

func (r *Reporter) portsNamed(wanted func(name string) bool) []PortStatus {
	all, v, loops := []PortStatus{}, r.Path.View(), r.Path.Breaker.Findings()
	r.PortSet.Visit(func(e portset.Entry) {
		if !wanted(e.Spec.Name) {
			return
		}
		if e.Link != nil {
			e.Link.Collect()
		}
		status := describe(e)
		if e.Link != nil {
			status.FastPath, status.FastPathReason = r.Kernel.Status(e.Link.Port)
			describeLoops(&status, v, e.Link, loops)
		}
		all = append(all, status)
	})
	slices.SortFunc(all, func(a, b PortStatus) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

func describe(e portset.Entry) PortStatus {
	spec := e.Spec
	status := PortStatus{Name: spec.Name, Kind: spec.Kind, Spec: spec.String(), TRILL: spec.TRILL, Drops: map[string]uint64{}}
	if toSwitch := spec.TRILL && portkind.IsTunnel(spec.Kind); !toSwitch && !spec.Uplink {
		status.Labels = spec.Labels().String()
	}
	if e.Drops != nil {
		status.Drops = e.Drops.Snapshot()
		maps.DeleteFunc(status.Drops, func(_ string, n uint64) bool { return n == 0 })
	}
	switch {
	case e.Missing != nil:
		status.State, status.Detail = PortMissing, e.Missing.Error()
	case e.Link == nil:
		status.State = PortListening
	default:
		describeLink(&status, e.Link)
	}
	return status
}

func describeLink(status *PortStatus, l *datapath.Link) {
	info := l.Device.Info()
	status.MAC, status.MTU, status.Offload, status.Detail = l.MAC, info.MTU, info.Offload, info.Detail
	status.RxFrames, status.RxBytes = l.Rx.Frames.Load(), l.Rx.Bytes.Load()
	status.TxFrames, status.TxBytes = l.Tx.Frames.Load(), l.Tx.Bytes.Load()
	status.KernelRxFrames, status.KernelTxFrames = l.Rx.Bypassed.Load(), l.Tx.Bypassed.Load()
	if l.IsPointToPoint() {
		status.Labels = ""
	}
	switch {
	case !l.IsUp():
		status.State = PortDown
	case !l.Spec.TRILL && l.Forwards.IsEmpty() && l.Spec.Smart != config.SmartOnly:
		status.State = PortStandby
	default:
		status.State = PortUp
	}
}
