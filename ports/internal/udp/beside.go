package udp

import (
	"net/netip"

	"golang.org/x/net/bpf"
)

// Beside returns a [ListenFunc] for a port that some endpoints hold at an address
// that overlaps, and are soon to give up. So the new one is there before they close.
//
// The sockets allow that only for the moment of binding, and by SO_REUSEADDR, which
// no other switch's have. So another that holds the port is still in the way.
func Beside(leaving []Endpoint) ListenFunc {
	return func(local netip.AddrPort, urgent []bpf.Instruction) (Endpoint, error) {
		for _, e := range leaving {
			reuseAddr(e, 1)
			defer reuseAddr(e, 0)
		}
		e, err := listenReusing(local, urgent)
		if err != nil {
			return nil, err
		}
		reuseAddr(e, 0)
		return e, nil
	}
}

func reuseAddr(e Endpoint, value int) {
	if e, ok := e.(interface{ reuseAddr(int) }); ok {
		e.reuseAddr(value)
	}
}
