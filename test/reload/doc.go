// Package reload tests what starts, restarts and reloads of the real binary do to
// the host's devices and sockets.
package reload
