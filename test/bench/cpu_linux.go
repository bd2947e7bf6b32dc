package main

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// load is the processor time used in a span of time.
type load struct {
	span time.Duration
	// own is that of the subject's processes. The machine's includes the guests'
	// programs, and whatever else runs.
	own, machine time.Duration
}

// timed calls f, and notes the load meanwhile, and who carried it.
func (n *network) timed(f func()) {
	n.inKernel = n.kernelShare(func() {
		own, machine, start := n.ownCPU(), n.machineCPU(), time.Now()
		f()
		n.cpu = load{time.Since(start), n.ownCPU() - own, n.machineCPU() - machine}
	})
}

// perSecond returns the rate of something counted during [network.timed].
func (n *network) perSecond(count float64) float64 { return count / n.cpu.span.Seconds() }

// ownCPU reads each process's CPU clock, which has nanoseconds where /proc has
// hundredths of a second.
func (n *network) ownCPU() (sum time.Duration) {
	for _, p := range n.processes {
		const scheduled = 2 // CPUCLOCK_SCHED, as clock_getcpuclockid(3) builds an ID.
		var used unix.Timespec
		n.must(unix.ClockGettime(int32(^p.PID()<<3|scheduled), &used))
		sum += time.Duration(used.Nano())
	}
	return sum
}

func (n *network) machineCPU() time.Duration {
	stat, err := os.ReadFile("/proc/stat")
	n.must(err)
	var user, nice, system, idle, iowait, irq, softirq time.Duration
	_, err = fmt.Sscanf(string(stat), "cpu %d %d %d %d %d %d %d", &user, &nice, &system, &idle, &iowait, &irq, &softirq)
	n.must(err)
	return (user + nice + system + irq + softirq) * 10 * time.Millisecond
}

// settleTime lets what a start sets off come to rest.
const settleTime = time.Second

// idleCPU returns percent of one core.
func idleCPU(n *network) float64 {
	time.Sleep(4 * n.length) // With the default, the guests' first queries have had their rechecks.
	n.timed(func() { time.Sleep(n.length) })
	return 100 * n.perSecond(n.cpu.own.Seconds())
}
