package config

// NeedsRestart returns the first key in which next differs from c and that a
// running switch can't change, or "".
func (c *Config) NeedsRestart(next *Config) string {
	was, is := c.Limits.WithDefaults(), next.Limits.WithDefaults()
	for _, fixed := range []struct {
		key  string
		same bool
	}{
		{"name", c.Name == next.Name},
		{"control", c.Control == next.Control},
		{"state", c.State == next.State},
		{"metrics", c.Metrics == next.Metrics},
		{"log-json", c.LogJSON == next.LogJSON},
		{"docker", c.ServesDocker() == next.ServesDocker()},
		{"docker-name", c.DockerName == next.DockerName},
		{"docker-state", c.DockerState == next.DockerState},
		{"endnode", c.IsEndnode() == next.IsEndnode()},
		{"system-id", c.SystemID == next.SystemID},
		{"nickname", c.Nickname == next.Nickname},
		{"trees", c.Trees == next.Trees},
		{"root-priority", c.RootPriority == next.RootPriority},
		{"bfd", (c.BFD == Off) == (next.BFD == Off)},
		{"bfd-interval", c.BFDInterval == next.BFDInterval},
		{"holding-time", c.HoldingTime == next.HoldingTime},
		{"limits.lsps", was.LSPs == is.LSPs},
		{"limits.control-requests", was.ControlRequests == is.ControlRequests},
	} {
		if !fixed.same {
			return fixed.key
		}
	}
	return ""
}
