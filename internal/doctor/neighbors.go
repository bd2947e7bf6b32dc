package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

const (
	mendLink    = "Mend the underlay: look for errors, drops and a full queue on the way to the peer. The link returns by itself."
	checkPeer   = "Check that the switch at the far end runs, and that the underlay reaches it."
	checkFilter = "Let UDP to the tunnel's port (4789 by default) through the firewalls, both ways."
)

// queueMillis is more delay than a busy machine adds.
const queueMillis = 100

type remedy struct {
	cause  isis.Cause
	advice string
}

// remedies are searched in order, so a particular cause stands before a general one.
var remedies = []remedy{
	{isis.CausePlainPeer, "If the peer is a plain VXLAN device, add trill=off to this port."},
	{isis.CauseEndnodePeer, "Add smart=on to this port."},
	{isis.CauseSilent, checkPeer + " It needs a tunnel back to this host, or an allow= that has it. " +
		"If another port leads to that switch already, remove this one. " + checkFilter},
	{isis.CauseWrongVNI, "Give both ends of the tunnel the same vni=."},
	{isis.CauseNoTunnel, "If that switch belongs here, add a vxlan: port to it with that vni=, or put it in allow=. If not, remove its tunnel to this host. A switch behind NAT needs allow= here."},
	{isis.CauseOneWay, "Run doctor at the far end, which may be dropping this switch's datagrams, and check the port number here. " +
		"If NAT is between them, the end outside needs vxlan:any,allow= in place of its tunnel. " + checkFilter},
	{isis.CauseMTU, "Raise the MTU along the link. For a tunnel, set mtu= to the underlay's least, and let IP fragments through."},
	{isis.CauseTestingMTU, "Large frames don't get through yet. If that lasts, the link is full, loses much, or has a very small MTU. " + mendLink},
	{isis.CauseAuthentication, "Give both switches a key file with the same ID and secret, and reload them; one that gets a new --key-file needs a restart."},
	{isis.CauseDuplicateSystem, "Give each switch its own system-id, or remove the link if it leads back to this switch."},
	{isis.CauseDuplicateMAC, "Give one of the two switches another system-id, or its port another name."},
	{isis.CauseLinkType, "A tunnel must end in a tunnel, and an interface with trill=on in another."},
	{isis.CauseAccessPort, "Give both ends the same trill= setting."},
	{isis.CauseVLAN, "Give the ports on this link the same vlan=, and have the link pass that VLAN."},
	{isis.CauseNeighborLimit, "Split the link, or take switches off it."},
	{isis.CauseBFD, checkPeer + " If its machine stalls under load, raise bfd-interval."},
	{isis.CauseHoldingTime, checkPeer},
	{isis.CauseGoodbye, "Start that switch again, or remove this port."},
	{isis.CauseHeld, mendLink},
	{isis.CauseHeldByNeighbor, mendLink},
	{isis.CauseLossy, mendLink},
	{isis.CauseUnstable, mendLink},
	{isis.CauseCongested, "Give the link more bandwidth, or its guests a rate=. If it isn't full, set mtu= to the underlay's least."},
	{isis.CauseSourcePorts, "Let UDP from any source port through to the peer's tunnel port, so that flows are spread."},
}

func checkNeighbors(s *Symptoms) (found []Finding) {
	for _, n := range s.neighbors {
		if n.Cause == "" && n.RoundTripMillis > 2*n.LeastRoundTripMillis+queueMillis {
			found = append(found, Finding{Note, "port " + n.PortName,
				fmt.Sprintf("a queue has raised its round trip from %.1f to %.0f ms", n.LeastRoundTripMillis, n.RoundTripMillis),
				"Find what fills the link. Delay alone moves no traffic; a higher cost= at both ends does."})
		}
		// A peer is a switch on an access link, and the port itself tells of a link that is down.
		if n.Cause == "" || n.State == isis.StatePeer || n.Cause == isis.CauseLinkDown {
			continue
		}
		f := Finding{Fault, "port " + n.PortName, string(n.Cause), checkPeer}
		if i := slices.IndexFunc(remedies, func(r remedy) bool { return n.Cause.Is(r.cause) }); i >= 0 {
			f.Advice = remedies[i].advice
		}
		switch port := s.port(n.PortName); {
		case n.PortName == "":
			f.Subject = "tunnels"
		case n.Cause == isis.CauseSilent && isInterface(port.Kind):
			f.Severity, f.Advice = Note, "If another switch should be on this link, check that it runs and has trill=on there."
		case n.Cause == isis.CauseAccessPort && port.Kind != config.VXLAN && !port.TRILL:
			f.Severity = Note // Any guest can send such a hello.
		}
		if n.Name != "" {
			f.Subject += ", to " + n.Name
		}
		if n.LossPercent > 0 {
			f.Problem += fmt.Sprintf(" (%.0f%% of probes lost, round trip %.1f ms)", n.LossPercent, n.RoundTripMillis)
		}
		found = append(found, f)
	}
	return found
}

func (s *Symptoms) port(name string) vswitch.PortStatus { return find(s.ports, name) }

// find searches a list that is sorted by name.
func find(ports []vswitch.PortStatus, name string) (p vswitch.PortStatus) {
	if i, ok := slices.BinarySearchFunc(ports, name, func(p vswitch.PortStatus, name string) int { return strings.Compare(p.Name, name) }); ok {
		return ports[i]
	}
	return p
}
