package ports

// Finisher is a tunnel that may be able to take what Linux leaves for a network card
// to do: unfinished checksums, uncut TCP, and no UDP checksum over IPv6. It is the
// switch's plumbing.
type Finisher interface {
	// Finishes reports whether it can, on this system. That never changes.
	Finishes() bool
}
