package directory

type count uint8

const (
	queriesReceived count = iota
	responsesReceived
	updatesReceived
	acksReceived
	messagesSent
	retransmissions
	queriesUnanswered
	updatesUnacknowledged
	cacheEvictions
	answersUntracked
	pushesRefused

	dropMalformed
	dropUnsupported
	dropNotServed
	dropUnexpected
	dropRate
	dropLookupLimit
	dropUpdateLimit
)

var countNames = [...]string{
	queriesReceived:       "queries_received",
	responsesReceived:     "responses_received",
	updatesReceived:       "updates_received",
	acksReceived:          "acknowledgements_received",
	messagesSent:          "messages_sent",
	retransmissions:       "retransmissions",
	queriesUnanswered:     "queries_unanswered",
	updatesUnacknowledged: "updates_unacknowledged",
	cacheEvictions:        "cache_evictions",
	answersUntracked:      "answers_untracked",
	pushesRefused:         "pushes_refused",

	dropMalformed:   "drop_malformed",
	dropUnsupported: "drop_unsupported",
	dropNotServed:   "drop_label_not_served",
	dropUnexpected:  "drop_unexpected",
	dropRate:        "drop_rate",
	dropLookupLimit: "drop_lookup_limit",
	dropUpdateLimit: "drop_update_limit",
}

// Counters returns every counter by name. It alone is safe for concurrent use.
func (in *Instance) Counters() map[string]uint64 { return in.counters.Snapshot() }
