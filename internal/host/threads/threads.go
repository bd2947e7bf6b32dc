// Package threads keeps a process alive when it may make no more threads.
//
// Go ends a program that needs a thread and can't make one. It never ends an idle
// thread, though, so those that were made early stay at hand.
package threads

import (
	"runtime"
	"sync"
)

// Blocking is the most goroutines that a part of the switch should have in slow
// system calls at once. Each takes a thread.
const Blocking = 16

// Reserve makes the threads that a switch needs at its busiest, or as many of
// them as the limits leave room for.
func Reserve() {
	const others = 8 // The runtime's own, the log's writer, and work in namespaces.
	want := runtime.GOMAXPROCS(0) + Blocking + others
	// Leave half to the runtime meanwhile, and to whoever shares the limit.
	occupy(min(want, Room(2*want)/2))
}

// occupy has n goroutines hold a thread each, at the same time.
func occupy(n int) {
	var locked, ended sync.WaitGroup
	locked.Add(n)
	for range n {
		ended.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked.Done()
			locked.Wait()
		})
	}
	ended.Wait()
}
