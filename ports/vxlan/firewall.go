package vxlan

import (
	"errors"
	"sync/atomic"
	"syscall"
)

// This file notices a firewall that drops what the tunnel sends. The kernel path's
// datagrams would leave past it, and the peer would take them for signs of life.

// firewalled is the obstacle while a [verdict] is not [passing].
const firewalled = "this host's firewall drops the tunnel's datagrams"

// A verdict is what sends have shown of the firewall. A rule may drop only some
// of a plain tunnel's, so it takes a whole round without a drop to clear that.
type verdict = uint32

const (
	passing  verdict = iota
	dropping         // In this round.
	dropped          // In an earlier round, and nothing has been sent since that.
	mending          // In an earlier round, and sends have worked since that.
)

type firewall struct{ verdict atomic.Uint32 }

func (f *firewall) drops() bool { return f.verdict.Load() != passing }

// noteSend takes the outcome of a send. Of a TRILL tunnel only the control socket
// counts: a lane that is dropped fails its probes, and is closed.
func (t *tunnel) noteSend(l lane, err error) {
	v, greets := &t.firewall.verdict, t.signs.greets.Load()
	switch {
	case greets && l != laneControl:
	case err != nil:
		if errors.Is(err, syscall.EPERM) && v.Swap(dropping) == passing {
			t.reviewRoute()
		}
	case !t.firewall.drops():
	case greets:
		v.Store(passing)
		t.reviewRoute()
	default:
		v.CompareAndSwap(dropped, mending)
	}
}

func (t *tunnel) endFirewallRound() {
	v := &t.firewall.verdict
	if !v.CompareAndSwap(dropping, dropped) && v.CompareAndSwap(mending, passing) {
		t.reviewRoute()
	}
}
