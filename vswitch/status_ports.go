package vswitch

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/config"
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
	// PortListening accepts peers, each as a port of its own.
	PortListening PortState = "listening"
	// PortMissing can't be opened, for the reason in Detail. The switch keeps trying.
	PortMissing PortState = "missing"
)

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

	// A large frame counts as one, however many segments it stands for.
	RxFrames uint64 `json:"rx_frames"`
	RxBytes  uint64 `json:"rx_bytes"`
	TxFrames uint64 `json:"tx_frames"`
	TxBytes  uint64 `json:"tx_bytes"`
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
func (s *Switch) Ports() []PortStatus {
	s.manage.Lock()
	defer s.manage.Unlock()
	all := []PortStatus{}
	for _, l := range s.listeners {
		status := describeSpec(l.spec, l.drops.Snapshot())
		status.State = PortListening
		all = append(all, status)
	}
	for _, m := range s.missing {
		status := describeSpec(m.spec, map[string]uint64{})
		status.State, status.Detail = PortMissing, m.cause.Error()
		all = append(all, status)
	}
	v := s.view.Load()
	for _, p := range s.ports {
		all = append(all, v.link(p.id).describe())
	}
	slices.SortFunc(all, func(a, b PortStatus) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

func describeSpec(spec config.Port, drops map[string]uint64) PortStatus {
	maps.DeleteFunc(drops, func(_ string, n uint64) bool { return n == 0 })
	status := PortStatus{Name: spec.Name, Kind: spec.Kind, Spec: spec.String(), TRILL: spec.TRILL, Drops: drops}
	if tunnel := spec.TRILL && spec.Kind == config.VXLAN; !tunnel && !spec.Uplink {
		status.Labels = spec.Labels().String()
	}
	return status
}

func (l *link) describe() PortStatus {
	status, info := describeSpec(l.spec, l.drops.Snapshot()), l.dev.Info()
	status.MAC, status.MTU, status.Offload, status.Detail = l.mac, info.MTU, info.Offload, info.Detail
	status.RxFrames, status.RxBytes = l.rx.frames.Load(), l.rx.bytes.Load()
	status.TxFrames, status.TxBytes = l.tx.frames.Load(), l.tx.bytes.Load()
	if l.pointToPoint() {
		status.Labels = ""
	}
	switch {
	case !l.up.Load():
		status.State = PortDown
	case !l.spec.TRILL && l.Forwards.IsEmpty() && l.spec.Smart != config.SmartOnly:
		status.State = PortStandby
	default:
		status.State = PortUp
	}
	return status
}
