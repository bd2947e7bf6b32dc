package judge

import (
	"maps"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// ageing is the default of Linux's bridge, and of its VXLAN device.
const ageing = 300 * time.Second

// bridges is a model of Linux bridges in a full mesh. Each has one VXLAN device,
// which learns for itself, and floods by sending to every peer.
type bridges struct {
	switches int
	now      time.Duration
	// A bridge's table leads to its ports, where number 0 is the VXLAN device.
	// That device's table leads to other switches.
	ports, peers table
	down         map[port]bool
	written      map[port][]ether.Frame
}

type table map[tableKey]tableEntry

type tableKey struct {
	sw  int
	mac ether.MAC
}

type tableEntry struct {
	to    int
	heard time.Duration
}

func newBridges(sc scenario) *bridges {
	return &bridges{switches: sc.switches, ports: table{}, peers: table{}, down: map[port]bool{}, written: map[port][]ether.Frame{}}
}

// leads reports whether a table sends a frame one way.
func (b *bridges) leads(t table, sw int, f ether.Frame, way int) bool {
	e, known := t[tableKey{sw, f.Dst()}]
	return !known || b.now-e.heard >= ageing || e.to == way
}

func (b *bridges) send(in port, f ether.Frame) {
	if b.down[in] {
		return
	}
	b.ports[tableKey{in.sw, f.Src()}] = tableEntry{in.n, b.now}
	for n := range portsPerSwitch + 1 {
		switch out := (port{in.sw, n}); {
		case out == in, b.down[out], !b.leads(b.ports, in.sw, f, n):
		case n == 0:
			b.tunnel(in.sw, f)
		default:
			b.written[out] = append(b.written[out], f)
		}
	}
}

func (b *bridges) tunnel(from int, f ether.Frame) {
	for to := 1; to <= b.switches; to++ {
		if to != from && b.leads(b.peers, from, f, to) {
			b.peers[tableKey{to, f.Src()}] = tableEntry{from, b.now}
			b.send(port{to, 0}, f)
		}
	}
}

func (b *bridges) take(p port) []ether.Frame {
	defer delete(b.written, p)
	return b.written[p]
}

func (b *bridges) setLink(p port, up bool) {
	if b.down[p] = !up; !up {
		maps.DeleteFunc(b.ports, func(k tableKey, e tableEntry) bool { return port{k.sw, e.to} == p })
	}
}

func (b *bridges) wait(d time.Duration) { b.now += d }
