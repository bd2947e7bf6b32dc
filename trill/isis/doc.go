// Package isis is the TRILL control plane: IS-IS as RFC 6325, 7176, 7177, 7780
// and 8139 use it, with BFD (RFC 7175) and authentication (RFC 5310).
//
// Only [Neighbor], [LSP] and [Topology], which a switch reports, and the types of
// their fields are meant for users. The rest is the switch's plumbing.
//
// An [Instance] is a state machine. It owns no socket, goroutine or clock, and
// is not safe for concurrent use. Its owner reports any number of events, each
// with the time, and then calls [Instance.Advance], which says what to send,
// gives the new forwarding table if there is one, and names the time of the
// next call. The same Config, events and times always give the same outputs.
package isis
