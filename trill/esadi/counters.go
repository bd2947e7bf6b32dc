package esadi

type count uint8

const (
	lspsReceived count = iota
	snpsReceived
	lspsSent
	snpsSent
	lspsOutbid
	lspsExpired
	ignoredTLVs

	dropMalformed
	dropUnsupported
	dropChecksum
	dropAuthentication
	dropLabel
	dropNoNeighbor
	dropSwitchLimit
	dropTotalLimit
	dropEntryLimit
	dropOwnLimit
	dropInvalidEntry
)

var countNames = [...]string{
	lspsReceived: "lsps_received",
	snpsReceived: "snps_received",
	lspsSent:     "lsps_sent",
	snpsSent:     "snps_sent",
	lspsOutbid:   "lsps_outbid",
	lspsExpired:  "lsps_expired",
	ignoredTLVs:  "tlvs_ignored",

	dropMalformed:      "drop_malformed",
	dropUnsupported:    "drop_unsupported",
	dropChecksum:       "drop_checksum",
	dropAuthentication: "drop_authentication",
	dropLabel:          "drop_other_label",
	dropNoNeighbor:     "drop_no_neighbor",
	dropSwitchLimit:    "drop_switch_limit",
	dropTotalLimit:     "drop_total_limit",
	dropEntryLimit:     "drop_entry_limit",
	dropOwnLimit:       "drop_own_limit",
	dropInvalidEntry:   "drop_invalid_entry",
}

// Counters returns every counter by name. It alone is safe for concurrent use.
func (in *Instance) Counters() map[string]uint64 { return in.counters.Snapshot() }
