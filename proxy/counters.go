package proxy

type count uint8

const (
	queriesAnswered count = iota
	queriesFlooded
	queriesUnicast
	queriesHeld
	queriesUnanswered
	queriesPolling
	answersRechecked
	answersCorrected
	queriesOverPortRate
	queriesOverTargetRate
	pulls
	rarpAnswered
	bindingsLearned
	bindingsExpired
	leasesLearned
	leasesNotStored
	probesSent
	probesAnswered
	duplicatesFound
	movesFound
	invalidMessages
	ignoredMismatch
	ignoredOverruled
	ignoredLimit
	ignoredProbeRate
	ignoredDHCPRate
	ignoredDHCPUnasked
	dropAnnouncement
	dropNoSuchAddress
	dropSamePort
	dropTargetRate
	dropPortRate
	dropHoldFull
	dropHeldPortDown
	dropForSwitch
	dropRepeatedReply
	dropEvent
	dropForgedGateway
)

var countNames = []string{
	queriesAnswered:       "queries_answered",
	queriesFlooded:        "queries_flooded",
	queriesUnicast:        "queries_unicast",
	queriesHeld:           "queries_held",
	queriesUnanswered:     "queries_unanswered",
	queriesPolling:        "queries_polling",
	answersRechecked:      "answers_rechecked",
	answersCorrected:      "answers_corrected",
	queriesOverPortRate:   "queries_over_port_rate",
	queriesOverTargetRate: "queries_over_target_rate",
	pulls:                 "directory_pulls",
	rarpAnswered:          "rarp_answered",
	bindingsLearned:       "bindings_learned",
	bindingsExpired:       "bindings_expired",
	leasesLearned:         "leases_learned",
	leasesNotStored:       "leases_not_stored",
	probesSent:            "probes_sent",
	probesAnswered:        "probes_answered",
	duplicatesFound:       "duplicates",
	movesFound:            "binding_moves",
	invalidMessages:       "ignored_invalid",
	ignoredMismatch:       "ignored_mac_mismatch",
	ignoredOverruled:      "ignored_overruled",
	ignoredLimit:          "ignored_binding_limit",
	ignoredProbeRate:      "ignored_probe_rate",
	ignoredDHCPRate:       "ignored_dhcp_rate",
	ignoredDHCPUnasked:    "ignored_dhcp_unasked",
	dropAnnouncement:      "drop_announcement",
	dropNoSuchAddress:     "drop_query_no_such_address",
	dropSamePort:          "drop_query_same_port",
	dropTargetRate:        "drop_query_target_rate",
	dropPortRate:          "drop_query_port_rate",
	dropHoldFull:          "drop_query_hold_full",
	dropHeldPortDown:      "drop_query_port_down",
	dropForSwitch:         "drop_query_for_switch",
	dropRepeatedReply:     "drop_reply_repeated",
	dropEvent:             "drop_proxy_event",
	dropForgedGateway:     "drop_gateway_forged",
}

// Counters returns every counter by name.
func (p *Proxy) Counters() map[string]uint64 { return p.counters.Snapshot() }
