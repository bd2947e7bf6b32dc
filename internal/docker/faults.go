package docker

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/vswitch/control"
)

// This file tells `rbridge doctor` what the driver can't mend. All of it needs d.mu.

// damage is kept by the names of ports.
type damage struct {
	orphans  map[string]bool       // They are in use, but not in the records.
	severed  map[string]int        // Their device was deleted under a container of that engine.
	overlaps map[string]netip.Addr // Shared gateways that may lease a container's address.
}

func (d *driver) noteSevered(n *network, e *endpoint) {
	if d.severed == nil {
		d.severed = map[string]int{}
	}
	d.severed[portName(n.ID, e.ID)] = e.mover
}

func (d *driver) faults() (all []control.DockerFault) {
	const most = 20
	add := func(advice, format string, args ...any) {
		if len(all) < most {
			all = append(all, control.DockerFault{Problem: fmt.Sprintf(format, args...), Advice: advice})
		}
	}
	if d.trouble != "" {
		add("The driver keeps trying. Until then containers may fail to start.", "%.1000s", d.trouble)
	}
	if len(d.orphans) > 0 {
		add("Restore that file and restart the switch, or remove those containers and networks, and make them again.",
			"containers run on networks that are not in %s, as the port %s shows", d.file, slices.Min(slices.Collect(maps.Keys(d.orphans))))
	}
	maps.DeleteFunc(d.severed, func(_ string, engine int) bool { return !isRunning(engine) })
	for _, port := range slices.Sorted(maps.Keys(d.severed)) {
		add("Restart the container.", "the port %s was deleted under its container", port)
	}
	for _, port := range slices.Sorted(maps.Keys(d.overlaps)) {
		add("Give that port a range=, or the network an --ip-range, so that the two are apart.",
			"a container has %v, which the port %s may lease to another guest", d.overlaps[port], port)
	}
	return all
}
