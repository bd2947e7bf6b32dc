// Package datapath forwards frames. A port's reader hands it a batch, and it
// takes each frame all the way on that goroutine, with no allocation and no lock
// for an ordinary frame.
//
// A frame's way reads from top to bottom in three files:
//
//	native_in.go  classify, check, guard, learn, ask the proxy, look up
//	trill_in.go   decode, check, then pass on or decapsulate
//	out.go        deliver on a port, flood, encapsulate
//
// batch.go gathers what goes out, and gives each port one write.
//
// edge.go adds what a switch does on a port with Smart Endnodes, and endnode.go is
// the way of a Smart Endnode itself. What differs between a switch and an endnode
// is behind [role].
//
// The package never calls a control loop. It tells them things through [Queues],
// and they answer by publishing a [View] and by sending through a [Sender].
//
// Throughout, from is where a frame entered the campus: at a local port, at
// another switch or, if it is zero, in this switch itself. A function named
// check… changes nothing, and returns why to drop a frame, or [drop.None].
package datapath
