package isis

import (
	"errors"

	"github.com/rbridge/rbridge/trill/internal/bfd"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// count names a counter. Each packet received adds to exactly one: that of its
// kind, or that of the reason for which it was dropped.
type count uint8

const (
	hellosReceived count = iota
	lspsReceived
	snpsReceived
	mtuReceived
	probesReceived
	bfdReceived
	scopedReceived
	otherLabelReceived
	otherScopeReceived
	hellosSent
	lspsSent
	snpsSent
	mtuSent
	probesSent
	bfdSent
	scopedSent

	adjacenciesUp
	adjacenciesDown
	bfdTimeouts
	mtuFailures
	linksAvoided
	nicknameChanges
	lspsOutbid
	duplicateSystem
	overloads
	spfRuns
	stalls

	dropPortDown
	dropSource
	dropVLAN
	dropMalformed
	dropUnsupported
	dropChecksum
	dropAuthentication
	dropNotTRILL
	dropLinkType
	dropOwnSystem
	dropDuplicateMAC
	dropSuspended
	dropReplay
	dropNeighborLimit
	dropAccessPort
	dropNoAdjacency
	dropDatabaseFull
	dropMTUUnexpected
	dropMTUTooBig
	dropBFDMalformed
	dropBFDNoSession
	dropBFDAuthentication
	dropBFDReplay
)

var countNames = [...]string{
	hellosReceived: "hellos_received",
	lspsReceived:   "lsps_received",
	snpsReceived:   "snps_received",
	mtuReceived:    "mtu_pdus_received",
	bfdReceived:    "bfd_received",
	hellosSent:     "hellos_sent",
	lspsSent:       "lsps_sent",
	snpsSent:       "snps_sent",
	mtuSent:        "mtu_pdus_sent",
	bfdSent:        "bfd_sent",

	probesReceived:     "probes_received",
	probesSent:         "probes_sent",
	scopedReceived:     "fs_pdus_received",
	scopedSent:         "fs_pdus_sent",
	otherLabelReceived: "other_label_hellos_received",
	otherScopeReceived: "other_scope_lsps_received",

	adjacenciesUp:   "adjacencies_up",
	adjacenciesDown: "adjacencies_down",
	bfdTimeouts:     "bfd_timeouts",
	mtuFailures:     "mtu_failures",
	linksAvoided:    "links_avoided",
	nicknameChanges: "nickname_changes",
	lspsOutbid:      "lsps_outbid",
	duplicateSystem: "duplicate_system_id",
	overloads:       "overloads",
	spfRuns:         "spf_runs",
	stalls:          "stalls",

	dropPortDown:          "drop_port_down",
	dropSource:            "drop_bad_source",
	dropVLAN:              "drop_wrong_vlan",
	dropMalformed:         "drop_malformed",
	dropUnsupported:       "drop_unsupported",
	dropChecksum:          "drop_checksum",
	dropAuthentication:    "drop_authentication",
	dropNotTRILL:          "drop_not_trill",
	dropLinkType:          "drop_link_type",
	dropOwnSystem:         "drop_own_system_id",
	dropDuplicateMAC:      "drop_duplicate_mac",
	dropSuspended:         "drop_port_suspended",
	dropReplay:            "drop_hello_replay",
	dropNeighborLimit:     "drop_neighbor_limit",
	dropAccessPort:        "drop_access_port",
	dropNoAdjacency:       "drop_no_adjacency",
	dropDatabaseFull:      "drop_database_full",
	dropMTUUnexpected:     "drop_mtu_ack_unexpected",
	dropMTUTooBig:         "drop_mtu_probe_too_big",
	dropBFDMalformed:      "drop_bfd_malformed",
	dropBFDNoSession:      "drop_bfd_no_session",
	dropBFDAuthentication: "drop_bfd_authentication",
	dropBFDReplay:         "drop_bfd_replay",
}

var dropReasons = [...]struct {
	err  error
	drop count
}{
	{pdu.ErrUnsupported, dropUnsupported},
	{pdu.ErrChecksum, dropChecksum},
	{pdu.ErrNotTRILL, dropNotTRILL},
	{lsdb.ErrFull, dropDatabaseFull},
	{bfd.ErrMalformed, dropBFDMalformed},
	{bfd.ErrOtherSession, dropBFDNoSession},
	{bfd.ErrAuthentication, dropBFDAuthentication},
	{bfd.ErrReplay, dropBFDReplay},
}

func dropFor(err error) count {
	for _, reason := range dropReasons {
		if errors.Is(err, reason.err) {
			return reason.drop
		}
	}
	return dropMalformed
}

// Counters returns every counter by name. It alone is safe for concurrent use.
func (in *Instance) Counters() map[string]uint64 { return in.counters.Snapshot() }
