package dns

type count uint8

const (
	local count = iota
	localUnknown
	forwarded
	failovers
	truncated
	dropMalformed
	dropUnsupported
	dropNoForward
	dropLimit
	dropFailed
	dropCanceled
	dropStray
)

func counterNames() []string {
	return []string{
		local:           "dns_local",
		localUnknown:    "dns_local_unknown",
		forwarded:       "dns_forwarded",
		failovers:       "dns_failovers",
		truncated:       "dns_truncated",
		dropMalformed:   "dns_drop_malformed",
		dropUnsupported: "dns_drop_unsupported",
		dropNoForward:   "dns_drop_no_forward",
		dropLimit:       "dns_drop_limit",
		dropFailed:      "dns_drop_resolvers_failed",
		dropCanceled:    "dns_drop_canceled",
		dropStray:       "dns_drop_stray_answer",
	}
}

// Counters returns every counter by name.
func (s *Server) Counters() map[string]uint64 { return s.counters.Snapshot() }
