package stream

import (
	"net"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// Netstack answers a guest's keep-alives, which would hide that the real peer has gone.
// So the host's socket begins to send its own, about as often.

// liveness is what the ticks have seen of a connection.
type liveness struct {
	segments, bytes uint64
	moved           time.Time // When the bytes had last grown.
	relayed         bool
}

const (
	leastSilence = 2 * time.Second // Before that, a segment may be the last data's acknowledgment.
	// These are Linux's.
	probeInterval, probes = 75 * time.Second, 9
	orphanLife            = time.Minute
)

// listen reports whether the guest has sent anything since the last tick.
func (p *pipe) listen(now time.Time) (heard bool) {
	l, reading := &p.liveness, p.meter.Reading(now)
	if bytes := reading.Sent + reading.Received; bytes != l.bytes || l.moved.IsZero() {
		l.bytes, l.moved = bytes, now
	}
	segments := p.ep.Stats().(*tcp.Stats).SegmentsReceived.Value()
	// After its FIN, the guest may only be answering watchGuest.
	if heard, l.segments = segments != l.segments && !p.hostShut.Load(), segments; !heard {
		return false
	}
	p.meter.Touch()
	if silence := now.Sub(l.moved); silence >= leastSilence && !l.relayed && p.host != nil {
		l.relayed = true
		const shortest = 10 * time.Second // With that, a brief outage ends nothing.
		every := net.KeepAliveConfig{Enable: true, Idle: silence, Interval: min(max(silence, shortest), probeInterval), Count: probes}
		_ = p.host.SetKeepAliveConfig(every) // It fails only after an abort.
	}
	return true
}

// watchGuest follows a guest's FIN. If that has closed its socket altogether, it forgets
// the connection after a while, and then answers a keep-alive with a reset.
func (p *pipe) watchGuest() {
	if p.in.shut.Load() {
		return
	}
	_ = p.ep.SetSockOpt(new(tcpip.KeepaliveIdleOption(orphanLife + 5*time.Second))) // It never fails.
	p.ep.SocketOptions().SetKeepAlive(true)
}
