package dhcp

type count uint8

const (
	offers count = iota
	acks
	informs
	releases
	declines
	conflicts
	dropNAK
	dropMalformed
	dropUnsupported
	dropRelayed
	dropMismatch
	dropOtherServer
	dropUnknownLease
	dropExhausted
	dropConflicts
)

func counterNames() []string {
	return []string{
		offers:           "dhcp_offers",
		acks:             "dhcp_acks",
		informs:          "dhcp_informs",
		releases:         "dhcp_releases",
		declines:         "dhcp_declines",
		conflicts:        "dhcp_conflicts",
		dropNAK:          "dhcp_drop_nak",
		dropMalformed:    "dhcp_drop_malformed",
		dropUnsupported:  "dhcp_drop_unsupported",
		dropRelayed:      "dhcp_drop_relayed",
		dropMismatch:     "dhcp_drop_mac_mismatch",
		dropOtherServer:  "dhcp_drop_other_server",
		dropUnknownLease: "dhcp_drop_unknown_lease",
		dropExhausted:    "dhcp_drop_pool_exhausted",
		dropConflicts:    "dhcp_drop_conflicts",
	}
}

// Counters returns every counter by name. It needs no lock.
func (s *Server) Counters() map[string]uint64 { return s.counters.Snapshot() }
