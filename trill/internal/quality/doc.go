// Package quality measures a link by probes that the neighbor answers, and judges
// it: how much it loses, which of its lanes pass, and whether it keeps failing.
//
// It sends nothing and runs no timer. Its owner says when it sends a probe and when
// an answer comes, in a [Time] that leaves out the stalls of the process.
package quality

import "time"

// Time counts from any fixed start.
type Time time.Duration

func (t Time) since(earlier Time) time.Duration { return time.Duration(t - earlier) }
