//go:build !linux

package threads

// Room returns how many more threads the process may make, up to enough. Here no
// limit is known.
func Room(enough int) int { return enough }
