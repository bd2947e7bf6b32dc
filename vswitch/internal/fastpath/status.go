package fastpath

import (
	"os"
	"time"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
)

// This file says which of a port's frames the kernel forwards, and why not more.

// Share is how much of a port's known unicast the kernel forwards.
type Share string

// The shares.
const (
	ShareAll  Share = "kernel"
	ShareIn   Share = "kernel-in"  // What comes in by the port.
	ShareOut  Share = "kernel-out" // What leaves by it.
	ShareNone Share = "userspace"
)

// Status describes a port. The reason is empty for [ShareAll], and for a kind of port
// that the kernel never serves.
func (p *Path) Status(port *datapath.Port) (share Share, reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	m := p.memberOf(port)
	switch {
	case m == nil:
		return ShareNone, ""
	case m.record == nil:
		return ShareNone, m.obstacle
	}
	switch in, out := p.obstacleIn(m), p.obstacleOut(m); {
	case in != "" && out != "":
		return ShareNone, in + "; " + out
	case in != "":
		return ShareOut, in
	case out != "":
		return ShareIn, out
	}
	return ShareAll, ""
}

// Settle waits a moment for work on new ports, so that their status is not a passing one.
func (p *Path) Settle() {
	p.mu.Lock()
	settled := p.settled
	p.mu.Unlock()
	if settled != nil {
		select {
		case <-settled:
		case <-time.After(time.Second / 2):
		}
	}
}

// refusal says why a port is to have nothing of the kernel path.
func (p *Path) refusal(m *member) string {
	switch spec := &m.link.Spec; {
	case p.off != "":
		return p.off
	case spec.FastPath == config.FastPathOff:
		return "the port has fastpath=off"
	case !isWilling(spec):
		return "it is the link of a Smart Endnode"
	case p.foreign:
		return "the switch opens ports in another network namespace than its own"
	case p.fault != nil:
		return p.fault.Error()
	case !p.census.isWorthwhile():
		return "no other port is a veth:, an iface: or a tunnel"
	case m.wired != nil && p.census.onDevice[m.wired.Wire().Index] > 1:
		return "another port is on the same device"
	case !m.watched:
		return starting
	case m.fault != nil:
		return "the packet socket refuses an eBPF filter: " + m.fault.Error()
	}
	return ""
}

const starting, closed = "the kernel path is starting", "the switch is closed"

func (p *Path) unready(device int) string {
	switch err, tried := p.attached[device]; {
	case err != nil:
		return err.Error()
	case !tried:
		return starting
	}
	return ""
}

func (s standing) obstacle() string {
	switch {
	case !s.isUp:
		return "the link is down"
	case s.screened:
		return "the port is in a loop, or may be"
	case !s.link.Spec.TRILL && s.link.Forwards.IsEmpty():
		return "the port stands by"
	case s.captured:
		return "a capture is running"
	}
	return ""
}

func (p *Path) obstacleIn(m *member) string {
	switch {
	case m.wired != nil && p.program.IsPreceded(m.link.ID):
		return "another tcx program on the device takes frames first"
	case m.routed != nil && m.link.IsPlain() && !m.routed.Route().Alone:
		return "another tunnel has the same peer address and VNI"
	}
	return inspection(m.link)
}

func (p *Path) obstacleOut(m *member) string {
	switch l := m.link; {
	case l.IsPointToPoint() && len(l.Finishers) < len(l.Neighbors):
		return "the peer takes only finished frames: it is an older rbridge, or not on Linux"
	case m.wired != nil && len(l.Neighbors) > 0 && p.noDetour != nil:
		return p.noDetour.Error()
	}
	return ""
}

// isAway reports whether the calling thread is in another network namespace than the keeper.
func isAway() bool {
	look := func() os.FileInfo {
		namespace, _ := os.Stat("/proc/thread-self/ns/net") // Without that, there is no way to have left.
		return namespace
	}
	others := make(chan os.FileInfo)
	go func() { others <- look() }()
	own, other := look(), <-others
	return own != nil && other != nil && !os.SameFile(own, other)
}
