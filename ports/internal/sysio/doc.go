// Package sysio moves batches of messages through Linux descriptors, without
// allocating.
//
// Every descriptor is non-blocking, so the calls bypass the Go scheduler: to
// hand the processor to another thread would cost more than the call.
package sysio
