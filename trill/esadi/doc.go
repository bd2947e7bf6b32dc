// Package esadi tells the other switches which MAC and IP addresses are attached
// to this one, and learns theirs (RFC 7357, RFC 7961). It also carries the data
// of push directories.
//
// It is the switch's plumbing: its names stay, but a program has no need of them.
//
// An [Instance] serves all of a switch's labels. It has no socket, goroutine or
// clock, and is not safe for concurrent use. One loop drives it:
//
//   - [Instance.SetLabels] with what it gives IS-IS as Interest.ESADI, and
//     [Instance.SetTable] with each new forwarding table;
//   - [Instance.Advertise] and [Instance.Withdraw] as local stations and bindings
//     come and go;
//   - [Instance.Receive] with each frame for All-Egress-RBridges that has the
//     EtherType of IS-IS;
//   - after each batch of those, and at [Output.Next], [Instance.Advance].
//
// # Flooding
//
// Each label is a virtual link on which every originator is adjacent, so the
// Update Process is not that of the core (RFC 7357 §4.4). A switch sends its own
// LSPs and follows them with a CSNP of just their range. Whoever lacks one asks
// until it comes. The DRB's periodic CSNPs, and the passing on of others' LSPs,
// are the last resort.
//
// A label in which nobody advertises anything has no state and no PDUs. So that
// a switch which has restarted unnoticed need not ask in each label, it sends one
// PSNP without entries: a greeting. That means nothing to other implementations;
// this one answers with CSNPs in the labels that are not idle. The greeter's own
// CSNPs go first, so that nobody need tell it what they hold in its name.
package esadi
