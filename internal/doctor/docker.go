package doctor

import (
	"slices"

	"github.com/rbridge/rbridge/internal/docker"
	"github.com/rbridge/rbridge/vswitch"
)

func checkDocker(s *Symptoms) (found []Finding) {
	if !s.docker.Serves && slices.ContainsFunc(s.ports, func(p vswitch.PortStatus) bool { return docker.OwnsPort(p.Name) }) {
		return []Finding{{Fault, "Docker", "the switch has ports of Docker's but serves no driver, so no container can start on their networks",
			"Restart it with --docker, or with docker = true in its config. If those networks are gone, delete the docker/ ports."}}
	}
	for _, f := range s.docker.Faults {
		found = append(found, Finding{Fault, "Docker", f.Problem, f.Advice})
	}
	return found
}
