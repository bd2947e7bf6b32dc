package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func checkPorts(s *Symptoms) (found []Finding) {
	for _, p := range s.ports {
		add := func(severity Severity, problem, advice string) {
			found = append(found, Finding{severity, "port " + p.Name, problem, advice})
		}
		switch isTunnel := p.Kind == config.VXLAN; {
		case p.State == vswitch.PortMissing:
			advice := "The switch keeps trying. Provide what it lacks, or remove the port."
			if strings.Contains(p.Spec, "netns=/proc/") {
				advice = "If its process has ended, give the port the new one's namespace and reload, or remove it."
			}
			add(Fault, "missing: "+p.Detail, advice)
		case p.State == vswitch.PortDown && isTunnel:
			add(Fault, "down: "+p.Detail, "Give this host a route to the peer, or mend the peer's name. In a lab, heal the link.")
		case p.State == vswitch.PortDown && p.TRILL:
			add(Fault, "down", "Bring the device up, and check its cable.")
		case p.State == vswitch.PortDown:
			add(Note, "down", "If its guest should be running, start that or bring the device up.")
		case strings.HasPrefix(p.Detail, "loop in "):
			add(Fault, p.Detail, "Remove the guest's bridge, or one of the two links. The port then recovers by itself.")
		case isTunnel && strings.Contains(p.Detail, "into this switch"):
			add(Fault, p.Detail, "Name the peer by its machine's own address, not by one behind the switch, and route that over the underlay.")
		}
		if rival := s.health.Rivals[p.Name]; rival != "" {
			add(Fault, rival+", a TAP that was left behind, has the same subnet and may take its traffic", "Remove it: `ip link del "+rival+"`.")
		}
		carriesTRILL := p.TRILL || slices.ContainsFunc(s.endnodes, func(n endnode.Neighbor) bool { return n.Port == p.Name })
		if carriesTRILL && isInterface(p.Kind) && p.MTU != 0 && p.MTU < trill.LinkMTU {
			add(Note, fmt.Sprintf("its MTU of %d is too small for a guest's 1500-byte packets", p.MTU),
				fmt.Sprintf("Raise it to %d on the whole link with mtu=, or lower the guests'.", trill.LinkMTU))
		}
	}
	for _, name := range s.health.Absent {
		found = append(found, Finding{Note, "port " + name, "it is in the config, but it or its device was deleted", "`rbridge reload` opens it again."})
	}
	if s.status.Endnode && s.status.Switches == 0 {
		found = append(found, Finding{Fault, "uplinks", "no edge switch serves this endnode",
			"Check that the switch at the far end runs, has smart= on that port, and has the same keys."})
	}
	return found
}

// dropAdvice is for drops that don't happen at a healthy port. Those that guests or
// load can cause are notes.
var dropAdvice = []struct {
	counter         string
	severity        Severity
	problem, advice string
}{
	{"drop_too_big", Fault, "frames are larger than the link carries", "Raise the port's mtu=, or lower the senders' MTU."},
	{"drop_send_failed", Fault, "the kernel refuses to send", "Look for a rule in this host's firewall that rejects the port's traffic."},
	{"drop_peer_limit", Fault, "new peers are refused", "Raise limits.peers or limits.ports, and reload."},
	{"drop_vlan", Note, "frames have a VLAN that the port lacks", "Make the guest's tags fit the port's vlan= and trunk=."},
	{"drop_overrun", Note, "the switch doesn't read fast enough", "Give it more processor time, or raise net.core.rmem_max."},
	{"drop_queue_full", Note, "the guest or the link doesn't take frames fast enough", "Check that the guest runs, and that the link isn't full."},
	{"drop_flood_backlog", Note, "it floods more than the switch can copy", "Stop the sender, or give the port a flood-rate=."},
}

func checkDrops(s *Symptoms) (found []Finding) {
	for _, p := range s.ports {
		before := find(s.before.ports, p.Name).Drops
		for _, d := range dropAdvice {
			if n := growth(before, p.Drops, d.counter); n > 0 {
				found = append(found, Finding{d.severity, "port " + p.Name, fmt.Sprintf("%s (%s grew by %d)", d.problem, d.counter, n), d.advice})
			}
		}
		var guarded uint64
		for counter := range p.Drops {
			if strings.HasPrefix(counter, "drop_guard_") {
				guarded += growth(before, p.Drops, counter)
			}
		}
		if guarded > 0 {
			found = append(found, Finding{Note, "port " + p.Name, fmt.Sprintf("the guard is dropping frames (%d in %v)", guarded, Watch),
				"If the guest's addresses are its own, list them in mac= and ip=, or have it renew its DHCP lease."})
		}
	}
	return found
}

func isInterface(k config.Kind) bool { return k == config.Iface || k == config.TAP || k == config.Veth }
