package gateway

import (
	"cmp"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/reach"
)

// Config describes a gateway.
type Config struct {
	// IPv4 and IPv6 are its addresses, each with the length of its subnet, like
	// 192.0.2.1/24. One of them may be zero.
	IPv4, IPv6 netip.Prefix
	MAC        ether.MAC
	// MTU is that of the guests. Zero means 1500.
	MTU int

	Settings

	// Leases are those that an earlier run has granted.
	Leases []Lease
	// IsTunnel reports whether a datagram to a destination might reach a tunnel, so that
	// no guest may send it. It is asked for each one, and must not block. It may be nil.
	IsTunnel func(netip.AddrPort) bool
	// Notify is told of each event, and must neither block nor call the gateway. It may be nil.
	Notify func(Event)
	// Log may be nil.
	Log *slog.Logger
}

// Settings are what can change while a gateway runs. A zero field stands for its default.
type Settings struct {
	NoDHCP, NoRA, NoDNS, NoNAT bool

	// First and Last bound the addresses that DHCP chooses from. The default is the whole subnet.
	First, Last netip.Addr
	LeaseTime   time.Duration
	// Hosts are the reservations and the configured names.
	Hosts []Host

	// Domain is that of the guests' names.
	Domain string
	// Resolvers answer for all other names. The default is the host's.
	Resolvers []netip.AddrPort

	// Allow opens destinations that are closed by default.
	Allow    []Opening
	Forwards []Forward

	// MaxFlows, MaxConnects and MaxQueries bound each guest's flows, pending
	// connects and pending DNS queries.
	MaxFlows, MaxConnects, MaxQueries int
	// TCPIdle and UDPIdle are how long a flow lasts without traffic.
	TCPIdle, UDPIdle time.Duration
}

// The defaults of [Settings].
const (
	DefaultLeaseTime   = time.Hour
	DefaultDomain      = "rbridge.internal"
	DefaultMaxFlows    = 16384
	DefaultMaxConnects = 512
	DefaultMaxQueries  = 128
	DefaultTCPIdle     = 2*time.Hour + 4*time.Minute // RFC 5382 REQ-5.
	DefaultUDPIdle     = 2 * time.Minute             // RFC 4787 REQ-5.
)

func (s Settings) withDefaults() Settings {
	s.LeaseTime, s.Domain = cmp.Or(s.LeaseTime, DefaultLeaseTime), cmp.Or(s.Domain, DefaultDomain)
	s.MaxFlows, s.MaxConnects = cmp.Or(s.MaxFlows, DefaultMaxFlows), cmp.Or(s.MaxConnects, DefaultMaxConnects)
	s.MaxQueries = cmp.Or(s.MaxQueries, DefaultMaxQueries)
	s.TCPIdle, s.UDPIdle = cmp.Or(s.TCPIdle, DefaultTCPIdle), cmp.Or(s.UDPIdle, DefaultUDPIdle)
	return s
}

func (s *Settings) rules() reach.Rules {
	rules := reach.Rules{NoNAT: s.NoNAT}
	for _, o := range s.Allow {
		rules.Allow = append(rules.Allow, reach.Opening(o))
	}
	return rules
}

// nameServers returns those that guests are told of, in the version of the gateway's address.
// Without its own DNS, they are the configured resolvers that a guest could ask itself.
func (s *Settings) nameServers(own netip.Addr) (servers []netip.Addr) {
	if !s.NoDNS {
		return []netip.Addr{own}
	}
	for _, r := range s.Resolvers {
		if r.Addr().Is4() == own.Is4() && r.Port() == dnsPort && !r.Addr().IsLoopback() {
			servers = append(servers, r.Addr())
		}
	}
	return servers
}

// services names those that are on.
func (s *Settings) services(subnets packet.Subnets) string {
	var on []string
	for i, isOn := range []bool{!s.NoDHCP && subnets.IPv4.IsValid(), !s.NoRA && subnets.IPv6.IsValid(), !s.NoDNS, !s.NoNAT} {
		if isOn {
			on = append(on, []string{"DHCP", "RA", "DNS", "NAT"}[i])
		}
	}
	return cmp.Or(strings.Join(on, ", "), "forwards alone")
}

// Host is a guest that the settings name. It has at least two of a name, a MAC and addresses.
// DHCP gives its IPv4 address to its MAC, and to nobody else.
type Host struct {
	// Name is one DNS label, in lower case.
	Name       string
	MAC        ether.MAC
	IPv4, IPv6 netip.Addr
}

// Opening is destinations that guests may reach, though they are closed by default.
// Guests reach the host's loopback at the gateway's own address.
type Opening struct {
	Prefix netip.Prefix
	// First and Last bound the TCP and UDP ports. Zero opens all of them, and ping.
	First, Last uint16
}

// Protocol is that of a flow or a forward.
type Protocol string

// The protocols. A forward is never ICMP.
const (
	TCP  Protocol = "tcp"
	UDP  Protocol = "udp"
	ICMP Protocol = "icmp"
)

// Forward leads from a port of the host to a port of a guest.
type Forward struct {
	Protocol Protocol
	// Listen is the host's address. An unspecified one stands for all of its own IP version alone.
	Listen netip.AddrPort
	// Guest is an address in the gateway's subnets, or a name that is looked up for each new flow.
	Guest string
	Port  uint16
}

// Collides reports whether two forwards need the same port of the host.
func (f Forward) Collides(o Forward) bool {
	a, b := f.Listen.Addr(), o.Listen.Addr()
	return f.Protocol == o.Protocol && f.Listen.Port() == o.Listen.Port() && f.Listen.Port() != 0 &&
		a.Is4() == b.Is4() && (a == b || a.IsUnspecified() || b.IsUnspecified())
}
