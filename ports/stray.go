package ports

import (
	"net/netip"
	"time"
)

// Overhearer is a [Port] or [Listener] whose socket also gets datagrams that are for
// none of the switch's ports. They tell why a tunnel stays silent. It is the
// switch's plumbing.
type Overhearer interface {
	// Strays lists their recent senders.
	Strays() []Stray
}

// Stray is a sender whose datagrams are dropped.
type Stray struct {
	// From has the port on which the sender listens, or zero if it has sent no hello.
	From netip.AddrPort
	VNI  uint32
	// IsPeer says that the sender has the address of this port's peer.
	IsPeer bool
	// Since is when the first came.
	Since time.Time
}
