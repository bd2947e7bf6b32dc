// Package directory is the client and the server of push and pull directories
// (RFC 8171), and the [CSV] that a server's records come from.
//
// Only [Record] and [ErrNoRecord] are meant for users. The rest is the switch's plumbing.
//
// An [Instance] has no socket, goroutine or clock, and is not safe for concurrent
// use. The loop that drives a switch's ESADI drives it too:
//
//   - [Instance.SetLabels] with the labels that have stations, and
//     [Instance.SetTable] with each new forwarding table;
//   - on a server, [Instance.Serve] whenever the records or settings change, and
//     then [Instance.Interest] for the labels to add to those of IS-IS and ESADI;
//   - [Instance.Lookup] for an unknown IP or MAC in a label with a pull directory;
//   - [Instance.Receive] and [Instance.ReceiveNative] with the RBridge Channel's
//     messages of the Pull Directory protocol;
//   - after each batch of those, and at [Output.Next], ESADI's Advance and then
//     [Instance.Advance].
//
// A Smart Endnode has no ESADI and no table. It calls [Instance.SetEdges], and its
// edge switch passes its queries on.
//
// # Completeness of a pull directory
//
// The protocol has no flag for it. A complete server here lists the address
// 0.0.0.0, with a MAC of zeros, and a client asks for that address to learn both
// that the server answers and whether it is complete. Any other implementation
// says "not found", and so counts as incomplete.
package directory
