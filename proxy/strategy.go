package proxy

// Known is the strategy for a query whose target is known (RFC 8302 §4.4 a).
type Known uint8

// The values of Known.
const (
	// KnownReply answers from the cache (a.1).
	KnownReply Known = iota
	// KnownUnicast passes the query to the owner alone (a.2).
	KnownUnicast
	// KnownHold passes one query to the owner, and answers those that come
	// meanwhile when the owner has (a.3).
	KnownHold
	// KnownDirectory answers from directory and static bindings only (a.4).
	KnownDirectory
	// KnownFlood floods the query (a.5).
	KnownFlood
	// KnownConfirmed answers from static and directory bindings, and repeats for
	// two seconds what an owner has replied. Other queries go to the owner alone,
	// and are flooded if it is silent or if their sender keeps asking (a.1 to a.3).
	// It is the default of a switch whose settings name no strategy.
	KnownConfirmed
	// KnownPull asks the label's pull directory afresh, and answers with its record
	// (a.4). Static bindings, addresses that the directory lacks, and labels without
	// one are treated as by KnownConfirmed.
	KnownPull
)

var knownNames = []string{"reply", "unicast", "hold", "directory", "flood", "confirmed", "pull"}

// String returns the strategy's word.
func (s Known) String() string { return wordFor(knownNames, s) }

// MarshalText implements [encoding.TextMarshaler].
func (s Known) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Known) UnmarshalText(text []byte) error { return parseWord(knownNames, s, text) }

// Unknown is the strategy for a query whose target is unknown (RFC 8302 §4.4 b).
type Unknown uint8

// The values of Unknown.
const (
	// UnknownAuto asks a pull directory if there is one, drops the query if a
	// complete directory lacks the address, and floods it otherwise.
	UnknownAuto Unknown = iota
	// UnknownFlood floods the query (b.1).
	UnknownFlood
	// UnknownPull asks a pull directory, and floods what that can't answer (b.2).
	UnknownPull
	// UnknownDrop drops what neither the cache nor a directory can answer (b.3).
	UnknownDrop
)

var unknownNames = []string{"auto", "flood", "pull", "drop"}

// String returns the strategy's word.
func (s Unknown) String() string { return wordFor(unknownNames, s) }

// MarshalText implements [encoding.TextMarshaler].
func (s Unknown) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Unknown) UnmarshalText(text []byte) error { return parseWord(unknownNames, s, text) }

// Announce is the strategy for gratuitous ARP and unsolicited Neighbor
// Advertisements (RFC 8302 §4.4 c).
type Announce uint8

// The values of Announce.
const (
	// AnnounceAuto discards them while a directory is complete, and floods
	// them otherwise.
	AnnounceAuto Announce = iota
	// AnnounceFlood floods them.
	AnnounceFlood
	// AnnounceDiscard learns from them and drops them.
	AnnounceDiscard
)

var announceNames = []string{"auto", "flood", "discard"}

// String returns the strategy's word.
func (s Announce) String() string { return wordFor(announceNames, s) }

// MarshalText implements [encoding.TextMarshaler].
func (s Announce) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Announce) UnmarshalText(text []byte) error { return parseWord(announceNames, s, text) }

// Conflict is the strategy for a claim to an address that another MAC holds
// (RFC 8302 §4.3).
type Conflict uint8

// The values of Conflict.
const (
	// ConflictVerify asks the former owner (§7).
	ConflictVerify Conflict = iota
	// ConflictBelieve takes the latest claim as true.
	ConflictBelieve
)

var conflictNames = []string{"verify", "believe"}

// String returns the strategy's word.
func (s Conflict) String() string { return wordFor(conflictNames, s) }

// MarshalText implements [encoding.TextMarshaler].
func (s Conflict) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Conflict) UnmarshalText(text []byte) error { return parseWord(conflictNames, s, text) }
