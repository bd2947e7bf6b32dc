package main

import (
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

const (
	// kernelCounter counts the frames that a switch's kernel path has forwarded.
	kernelCounter = "kernel_forwarded"
	// leastKernelShare of the frames make a figure the kernel path's. Hellos and
	// BFD take some of the rest.
	leastKernelShare = 0.9
)

// kernelShare calls f, and returns the part of the frames received meanwhile that
// the switches forwarded in the kernel.
func (n *network) kernelShare(f func()) float64 {
	allBefore, inKernelBefore := n.frameCounts()
	f()
	all, inKernel := n.frameCounts()
	return float64(inKernel-inKernelBefore) / float64(max(1, all-allBefore))
}

func (n *network) frameCounts() (all, inKernel uint64) {
	for _, sw := range n.switches {
		inKernel += bintest.Ask(sw, sw.Client.Counters)[kernelCounter]
		for _, port := range bintest.Ask(sw, sw.Client.Ports) {
			all += port.RxFrames
		}
	}
	return all, inKernel
}

// probeKernelShare is for a measurement that has no load which the kernel path could take.
// It tries for a while, since a flood's backlog may still drain, or a restarted switch still load.
func (n *network) probeKernelShare() (share float64) {
	p := n.openPinger()
	for deadline := time.Now().Add(2 * time.Second); share < leastKernelShare && time.Now().Before(deadline); {
		share = n.kernelShare(func() { p.roundTrips(500, 0) })
	}
	return share
}
