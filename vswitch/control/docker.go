package control

import "context"

// DockerStatus is that of a switch's driver for Docker.
type DockerStatus struct {
	// Serves says that the switch was started with one.
	Serves bool          `json:"serves"`
	Faults []DockerFault `json:"faults,omitempty"`
}

// DockerFault is something that the driver can't mend by itself.
type DockerFault struct {
	Problem string `json:"problem"`
	Advice  string `json:"advice"`
}

// ReportDocker has the server say that the switch has a driver, with the faults that a function returns.
func (s *Server) ReportDocker(faults func() []DockerFault) { s.dockerFaults.Store(&faults) }

func (s *Server) docker() DockerStatus {
	if faults := s.dockerFaults.Load(); faults != nil {
		return DockerStatus{Serves: true, Faults: (*faults)()}
	}
	return DockerStatus{}
}

// Docker returns the status of the switch's driver.
func (c *Client) Docker(ctx context.Context) (DockerStatus, error) {
	return get[DockerStatus](ctx, c, "docker")
}
