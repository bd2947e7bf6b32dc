// Package proxy answers ARP and Neighbor Discovery queries at the edge of a
// TRILL campus, as RFC 8302 describes. Under [KnownConfirmed] it answers only
// what is configured or what the owner has just replied; otherwise it passes the
// query to the owner, and floods it if the owner is silent.
//
// Only the values in a switch's settings and reports are meant for users, such as
// [Source], [Confidence] and [Action]. The rest is the switch's plumbing.
//
// A [Proxy] owns no goroutine, socket or clock. The switch drives it:
//
//   - For each frame: [Concerns], then [Proxy.Inspect]. When a frame teaches
//     the learning table a new MAC or a new place: [Proxy.MACMoved].
//     On a guarded port, first [ClaimOf].
//   - After [Network.Wake], and at the time that the last tick returned:
//     [Proxy.Tick], then [Proxy.Changes] to feed ESADI.
//   - For ports and switches: [Proxy.SetPort], [Proxy.PortDown],
//     [Proxy.PortUp], [Proxy.LabelsLost], [Proxy.RemovePort], [Proxy.SwitchGone].
//   - For ESADI and directories: [Proxy.Import], [Proxy.Withdraw],
//     [Proxy.NotFound], [Proxy.SetDirectory], [Proxy.PullsAfresh].
//   - For the operator: [Proxy.Reconfigure], [Proxy.Bind],
//     [Proxy.Bindings], [Proxy.Duplicates], [Proxy.Explain], [Proxy.Holds],
//     [Proxy.Counters].
package proxy
