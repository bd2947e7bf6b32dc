// Package vswitch is a switch, or a Smart Endnode, that a program can run.
//
// All of this package is meant for users. [New] starts a switch from a
// [config.Config]. [Switch.AddPort] and [Switch.Attach] give it ports, as of
// packages ports/netstack and ports/pipe. [Switch.Status] and its like describe it,
// in the types that the control socket sends as JSON, and [Switch.Events] and
// [Switch.Capture] follow it.
//
// The package itself only builds the parts under vswitch/internal, and joins them.
// docs/architecture.md draws how they talk.
package vswitch
