package endnode

// count names a counter. Each hello received adds to exactly one of
// hellosReceived, ignored… and drop….
type count uint8

const (
	hellosReceived count = iota
	hellosSent
	neighborsUp
	neighborsDown
	neighborsExpired
	failovers
	claimsRefused
	stationsOverLimit

	ignoredNotSmart
	ignoredOwnKind

	dropPortDown
	dropRate
	dropMalformed
	dropUnsupported
	dropSource
	dropAuthentication
	dropNeighborLimit
)

var countNames = [...]string{
	hellosReceived:    "hellos_received",
	hellosSent:        "hellos_sent",
	neighborsUp:       "neighbors_up",
	neighborsDown:     "neighbors_down",
	neighborsExpired:  "neighbors_expired",
	failovers:         "failovers",
	claimsRefused:     "claims_refused",
	stationsOverLimit: "stations_over_limit",

	ignoredNotSmart: "hellos_without_parameters",
	ignoredOwnKind:  "hellos_of_own_kind",

	dropPortDown:       "drop_port_down",
	dropRate:           "drop_hello_rate",
	dropMalformed:      "drop_malformed",
	dropUnsupported:    "drop_unsupported",
	dropSource:         "drop_bad_source",
	dropAuthentication: "drop_authentication",
	dropNeighborLimit:  "drop_neighbor_limit",
}
