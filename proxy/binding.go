package proxy

import (
	"net/netip"
	"time"

	"github.com/rbridge/rbridge/ether"
)

// Source says where a binding came from.
type Source uint8

// The sources.
const (
	SourceARP    Source = iota // An ARP message.
	SourceND                   // A Neighbor Solicitation or Advertisement.
	SourceSEND                 // The same, secured (RFC 3971).
	SourceDHCP                 // A DHCPACK or a DHCPv6 Reply.
	SourceESADI                // The owner's switch.
	SourcePull                 // A pull directory.
	SourcePush                 // A push directory.
	SourceStatic               // The configuration, or [Proxy.Bind].
)

var sourceNames = []string{"arp", "nd", "send", "dhcp", "esadi", "pull", "push", "static"}

// String returns the source's name.
func (s Source) String() string { return wordFor(sourceNames, s) }

// MarshalText implements [encoding.TextMarshaler].
func (s Source) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Source) UnmarshalText(text []byte) error { return parseWord(sourceNames, s, text) }

// Confidence ranks bindings that disagree (RFC 8302 §9.3).
type Confidence uint8

// The default confidences. The first and the last are RFC 6325 §4.8.1's.
const (
	confidenceLearned Confidence = 0x20
	confidenceDHCP    Confidence = 0x80
	confidenceVouched Confidence = 0xfe // A static binding, as ESADI carries it.
	confidenceStatic  Confidence = 0xff
)

// Station is a MAC address and where it is attached.
type Station struct {
	MAC   ether.MAC
	Place ether.Place
}

// Binding ties an IP address in a label to a station.
type Binding struct {
	Label      ether.Label
	IP         netip.Addr
	MAC        ether.MAC
	Place      ether.Place
	Source     Source
	Confidence Confidence
	// Lifetime is what is left of a lease or a directory's answer. Zero is no
	// limit.
	Lifetime time.Duration
}

// Entry is a binding and its state in the cache.
type Entry struct {
	Binding
	Age         time.Duration // Since the station was last heard, or else since the binding was made.
	Router      bool          // The IPv6 Router flag, if RouterKnown.
	RouterKnown bool
	Contested   bool // Another MAC claims the address too.
	Silent      bool // The station has stopped answering there; the binding is not used.
	Advertised  bool // [Proxy.Changes] offers it to the campus.
}

// Change is the new state of a locally attached binding. Label, IP and MAC
// identify it; a withdrawn one has no other field.
type Change struct {
	Binding
	Withdrawn bool
}

// Duplicate records two stations that held one address (RFC 8302 §7).
type Duplicate struct {
	Label       ether.Label
	IP          netip.Addr
	Former      Station // The earlier claim, or the static or directory binding.
	Claimant    Station
	First, Last time.Time // When the conflict was found, and last confirmed.
	Active      bool      // It still lasts.
}

// Move records that an address went from one station or place to another.
type Move struct {
	Label    ether.Label
	IP       netip.Addr
	From, To Station
}

// Directory says what the directories that can be reached offer for a label
// (RFC 8171). The zero value is no directory.
type Directory struct {
	Push, Pull bool
	// Complete says that an address unknown to the directory doesn't exist.
	Complete bool
}

// Explanation says how a broadcast query for an address would be handled.
type Explanation struct {
	Action  Action
	Owner   Station // For Reply and ToOwner.
	Reason  string
	Entries []Entry // Every binding of the address.
	Held    bool    // With Drop: the query would wait for an owner or a directory.
}
