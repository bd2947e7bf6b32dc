// Package poller reads many Linux descriptors on few goroutines.
//
// With a goroutine for each, the Go runtime wakes a thread for every frame that
// arrives, even while that descriptor's reader is busy, and another to look for
// work. Whoever sent the frame pays for those wake-ups, which cost more than
// forwarding it. Here one loop serves all descriptors, so a request and its reply
// need one wake-up between them. A loop that has no time to spare hands half of
// its work to a new one, and takes it back when that has little to do. No loop
// ever spins.
package poller
