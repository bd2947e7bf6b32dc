package gateway

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// Lease is an address that DHCP has granted.
type Lease struct {
	IP  netip.Addr `json:"ip"`
	MAC ether.MAC  `json:"mac"`
	// Name is the guest's in DNS, without the domain.
	Name    string    `json:"name,omitempty"`
	Expires time.Time `json:"expires"`
	// Reserved says that a [Host] gives the address.
	Reserved bool `json:"reserved,omitempty"`
}

// Flow is a guest's exchange with one remote port.
type Flow struct {
	Protocol Protocol  `json:"protocol"`
	MAC      ether.MAC `json:"mac,omitzero"`
	// Guest has, for ICMP, the echo's identifier as its port.
	Guest netip.AddrPort `json:"guest"`
	// Host is the address of the host's socket.
	Host   netip.AddrPort `json:"host,omitzero"`
	Remote netip.AddrPort `json:"remote"`
	// Inbound says that it came by a [Forward].
	Inbound bool      `json:"inbound,omitempty"`
	State   FlowState `json:"state"`
	// Sent and Received are bytes of payload, from and to the guest.
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	// Age and Idle are seconds.
	Age  int `json:"age"`
	Idle int `json:"idle"`
}

// FlowState says how far a flow has come.
type FlowState string

// The states of a flow.
const (
	Connecting FlowState = "connecting" // The far side has not yet answered.
	Open       FlowState = "open"
	Closing    FlowState = "closing" // At least one direction has ended.
)

func protocolOf(p packet.Protocol) Protocol {
	switch p {
	case packet.TCP:
		return TCP
	case packet.UDP:
		return UDP
	}
	return ICMP
}

func describeFlows(rows []flow.Row) []Flow {
	all := make([]Flow, 0, len(rows))
	for _, r := range rows {
		f := Flow{
			Protocol: protocolOf(r.Protocol), MAC: r.MAC, Guest: r.Guest, Host: r.Host, Remote: r.Remote, Inbound: r.Inbound,
			State: Open, Sent: r.Sent, Received: r.Received, Age: int(r.Age.Seconds()), Idle: int(r.Idle.Seconds()),
		}
		if r.Connecting {
			f.State = Connecting
		} else if r.Closing {
			f.State = Closing
		}
		all = append(all, f)
	}
	slices.SortFunc(all, func(a, b Flow) int {
		return cmp.Or(a.Guest.Compare(b.Guest), cmp.Compare(a.Protocol, b.Protocol), a.Remote.Compare(b.Remote))
	})
	return all
}

// ForwardStatus describes a forward.
type ForwardStatus struct {
	Forward
	// Added says that it came by [Gateway.AddForward], and not with the settings.
	Added bool
	// Err is why it doesn't listen yet. The gateway keeps trying.
	Err error
	// Failure says why the last client didn't reach the guest, or why none could.
	Failure string
}

// EventKind says what an [Event] reports.
type EventKind uint8

// The kinds of event.
const (
	LeaseGranted EventKind = iota // A guest has an address or a name that it didn't have.
	LeaseRenewed
	LeaseEnded   // Cause says how.
	GuestLimited // A bound, which Cause names, has refused a guest. There is one a minute for each.
)

// Event is something that has happened to a guest.
type Event struct {
	Kind  EventKind
	MAC   ether.MAC
	IP    netip.Addr
	Name  string
	Cause string
}
