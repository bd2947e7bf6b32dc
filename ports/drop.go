package ports

// Drop is the reason why a port discarded a frame.
type Drop uint8

// The reasons for a drop. Each is a counter of its port.
const (
	DropQueueFull   Drop = iota // The peer or the kernel is not keeping up.
	DropLinkDown                // There is nobody to send to.
	DropTooBig                  // Larger than the link carries, and can't be cut.
	DropSendFailed              // The kernel refused it for another reason.
	DropTruncated               // Received, but larger than the buffer.
	DropBadOffload              // Its offload metadata doesn't fit its contents.
	DropBadFraming              // Its VXLAN header or length prefix is invalid.
	DropUnknownPeer             // From an address that is neither configured nor allowed.
	DropUnknownVNI              // From a known peer, with another VNI.
	DropPeerLimit               // From a new peer, when no more are taken.
	DropOverrun                 // The kernel dropped it, because the port did not read fast enough.
	DropCongested               // The underlay marked it for congestion, and its sender understands only loss.
	DropTunnelLoop              // It is a datagram of the switch's own tunnels, on its way into one.
)

var dropNames = [...]string{
	DropQueueFull:   "queue_full",
	DropLinkDown:    "link_down",
	DropTooBig:      "too_big",
	DropSendFailed:  "send_failed",
	DropTruncated:   "truncated",
	DropBadOffload:  "bad_offload",
	DropBadFraming:  "bad_framing",
	DropUnknownPeer: "unknown_peer",
	DropUnknownVNI:  "unknown_vni",
	DropPeerLimit:   "peer_limit",
	DropOverrun:     "overrun",
	DropCongested:   "congested",
	DropTunnelLoop:  "tunnel_loop",
}

// String returns the name of the reason's counter.
func (d Drop) String() string {
	if int(d) >= len(dropNames) {
		return "other"
	}
	return dropNames[d]
}
