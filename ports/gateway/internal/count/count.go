// Package count names the gateway's counters.
package count

import "github.com/rbridge/rbridge/internal/traffic/counter"

// Counter is one of them.
type Counter uint8

// The counters. docs/gateway.md says what each means.
const (
	TCPOpened Counter = iota
	TCPRefused
	TCPUnreachable
	TCPReset
	UDPOpened
	PingOpened
	ForwardOpened
	ForwardFailed
	FlowsExpired
	ICMPErrors

	DropMalformed
	DropChecksum
	DropSource
	DropProtocol
	DropHopLimit
	DropFragment
	DropQueueFull
	DropClosed
	DropTunnel
	DropNoRoute
	DropUnsolicited
	DropLease
	DropNoGuest
	DropEmptySegment
	DropSocket
	DropPingDenied
	DropICMPRate
	DropFlowLimit
	DropConnectLimit
	DropQueryLimit
	DropSocketLimit
	DropAddressLimit
)

var names = []string{
	TCPOpened:      "tcp_opened",
	TCPRefused:     "tcp_refused",
	TCPUnreachable: "tcp_unreachable",
	TCPReset:       "tcp_reset",
	UDPOpened:      "udp_opened",
	PingOpened:     "ping_opened",
	ForwardOpened:  "forward_opened",
	ForwardFailed:  "forward_failed",
	FlowsExpired:   "flows_expired",
	ICMPErrors:     "icmp_errors",

	DropMalformed:    "drop_malformed",
	DropChecksum:     "drop_checksum",
	DropSource:       "drop_source",
	DropProtocol:     "drop_protocol",
	DropHopLimit:     "drop_hop_limit",
	DropFragment:     "drop_fragment",
	DropQueueFull:    "drop_queue_full",
	DropClosed:       "drop_closed",
	DropTunnel:       "drop_tunnel",
	DropNoRoute:      "drop_no_route",
	DropUnsolicited:  "drop_unsolicited",
	DropLease:        "drop_lease",
	DropEmptySegment: "drop_empty_segment",
	DropNoGuest:      "drop_no_guest",
	DropSocket:       "drop_socket",
	DropPingDenied:   "drop_ping_denied",
	DropICMPRate:     "drop_icmp_rate",
	DropFlowLimit:    "drop_flow_limit",
	DropConnectLimit: "drop_connect_limit",
	DropQueryLimit:   "drop_query_limit",
	DropSocketLimit:  "drop_socket_limit",
	DropAddressLimit: "drop_address_limit",
}

// Set has each counter.
type Set = counter.Set[Counter]

// New returns a set of zeros.
func New() *Set { return counter.New[Counter](names) }
