package ports

// Spreader is a [Port] that spreads flows over several lanes, as a tunnel does over
// its source ports. A firewall may pass some and not others, so the switch probes
// each with [Frame.Lane]. It is the switch's plumbing.
type Spreader interface {
	// Lanes returns how many there are, at most 31. They count from one, and their
	// number never changes.
	Lanes() int
	// CloseLanes keeps data off each lane n whose bit 1<<n is set, until the next
	// call. With all closed, data goes the way of control frames.
	CloseLanes(closed uint32)
}
