package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func checkGateways(s *Symptoms) (found []Finding) {
	var specs []config.Port
	for _, p := range s.ports {
		if spec, err := config.ParsePort(p.Spec); err == nil {
			specs = append(specs, spec)
		}
	}
	for _, t := range s.health.Gateways {
		switch {
		case slices.ContainsFunc(specs, func(p config.Port) bool { return p.Target == t.Device && p.Netns == "" }):
		case t.MayBeMeant:
			found = append(found, Finding{Note, "port " + t.Port, t.Problem, t.Advice})
		default:
			found = append(found, Finding{Fault, "port " + t.Port, t.Problem, t.Advice})
		}
	}
	for _, f := range s.forwards {
		if f.Failure != "" && f.Error == "" {
			found = append(found, Finding{
				Note, "port " + f.Port, fmt.Sprintf("the forward %s leads nowhere: %s", config.FormatForward(f.Spec()), f.Failure),
				"Start the guest and its server, or compare the forward with `rbridge show leases`.",
			})
		}
	}
	for _, g := range specs {
		if g.Kind == config.Gateway && !strings.HasPrefix(g.Name, "docker/") && isAlone(g, specs, s.ports) {
			found = append(found, Finding{
				Note, "port " + g.Name, fmt.Sprintf("no other port carries its label, %v", g.Untagged),
				"Give the gateway and its guests' ports the same vlan= or fgl=.",
			})
		}
	}
	return found
}

// isAlone reports whether the switch has guests' ports, but none that could reach a gateway.
func isAlone(g config.Port, specs []config.Port, all []vswitch.PortStatus) bool {
	return len(specs) == len(all) && slices.ContainsFunc(specs, func(p config.Port) bool { return p.Kind != config.Gateway }) &&
		!slices.ContainsFunc(specs, func(p config.Port) bool {
			return p.Kind != config.Gateway && (p.TRILL || p.Uplink || p.Labels().Contains(g.Untagged))
		})
}
