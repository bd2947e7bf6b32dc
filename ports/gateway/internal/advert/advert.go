// Package advert decides what a router advertises, and when (RFC 4861 §6.2, RFC 8106), as a
// state machine without sockets, goroutines or clocks.
//
// Messages are ICMPv6 from the type on, and their checksum is left to the caller. It sends
// them from the router's link-local address, with a hop limit of 255.
package advert

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
)

// RFC 4861 §6.2.1 and §10.
const (
	maxInterval     = 600 * time.Second
	minInterval     = maxInterval / 3
	initialAdverts  = 3
	initialInterval = 16 * time.Second
	minDelayBetween = 3 * time.Second
	maxAnswerDelay  = 500 * time.Millisecond
)

// Past this rate of solicitations, guests share a multicast answer.
const unicastRate, unicastBurst = 100, 200

// Config is what to advertise. The caller has checked it.
type Config struct {
	MAC ether.MAC
	// Prefix is on the link. Guests make addresses in it if it is a /64.
	Prefix netip.Prefix
	// Router offers a default route.
	Router bool
	// Whatever is zero of these is left out.
	MTU    int
	DNS    []netip.Addr
	Domain string
}

func (c *Config) naming() naming {
	servers := slices.DeleteFunc(slices.Clone(c.DNS), func(ip netip.Addr) bool { return !ip.Is6() })
	return naming{servers[:min(len(servers), maxServers)], c.Domain}
}

type count uint8

const (
	multicasts count = iota
	unicasts
	deferred
	dropInvalid
)

// Advertiser is one advertising interface. Its caller locks.
type Advertiser struct {
	cfg Config
	// withdrawn is what guests may still believe. The initial advertisements take it back.
	withdrawn  naming
	initial    int // How many of those are still to be sent.
	last, next time.Time
	unicasts   *rate.Limiter
	counters   *counter.Set[count]
}

// New returns an advertiser whose first advertisement is due at once.
func New(cfg Config, now time.Time) *Advertiser {
	return &Advertiser{
		cfg: cfg, initial: initialAdverts, next: now,
		unicasts: rate.NewLimiter(unicastRate, unicastBurst),
		counters: counter.New[count]([]string{
			multicasts: "ra_multicast", unicasts: "ra_unicast", deferred: "ra_deferred", dropInvalid: "ra_drop_invalid",
		}),
	}
}

// Configure changes what is advertised. Any change starts the initial advertisements anew (§6.2.4).
func (a *Advertiser) Configure(cfg Config, now time.Time) {
	before, was, is := a.current(), a.cfg.naming(), cfg.naming()
	a.cfg = cfg
	gone := slices.DeleteFunc(slices.Concat(was.servers, a.withdrawn.servers), func(ip netip.Addr) bool {
		return slices.Contains(is.servers, ip)
	})
	a.withdrawn.servers = gone[:min(len(gone), maxServers)]
	if was.domain != is.domain && (was.domain != "" || a.withdrawn.domain == is.domain) {
		a.withdrawn.domain = was.domain
	}
	if !bytes.Equal(before, a.current()) {
		a.initial = initialAdverts
		a.hasten(now, 0)
	}
}

// Due returns an advertisement for all nodes, or nil if it isn't time for one.
func (a *Advertiser) Due(now time.Time) []byte {
	if now.Before(a.next) {
		return nil
	}
	body := a.current()
	a.counters.Inc(multicasts)
	a.initial = max(0, a.initial-1)
	a.last, a.next = now, now.Add(initialInterval)
	if a.initial == 0 {
		a.withdrawn, a.next = naming{}, now.Add(minInterval+rand.N(maxInterval-minInterval))
	}
	return body
}

// Solicit takes a router solicitation whose checksum is right, and returns an advertisement to send
// at once to its source (RFC 7772 §5.1). It returns nil if the solicitation is invalid, or if a
// multicast will answer it.
func (a *Advertiser) Solicit(src netip.Addr, hopLimit uint8, body []byte, now time.Time) []byte {
	switch {
	case !isSolicitation(src, hopLimit, body):
		a.counters.Inc(dropInvalid)
	case src.IsUnspecified(), !a.unicasts.AllowN(now, 1):
		a.counters.Inc(deferred)
		a.hasten(now, rand.N(maxAnswerDelay))
	default:
		a.counters.Inc(unicasts)
		return a.current()
	}
	return nil
}

// hasten brings the next multicast forward, as far as §6.2.6 allows.
func (a *Advertiser) hasten(now time.Time, delay time.Duration) {
	if earliest := a.last.Add(minDelayBetween); now.Before(earliest) {
		now = earliest
	}
	if at := now.Add(delay); at.Before(a.next) {
		a.next = at
	}
}

// Farewell returns a last advertisement for all nodes, which takes back the default route and
// the DNS settings (§6.2.5). Guests keep their addresses, by which they still reach each
// other, but prefer any others.
func (a *Advertiser) Farewell() []byte {
	return a.withdrawn.appendTo(build(&a.cfg, true, naming{}, a.cfg.naming()), 0)
}

func (a *Advertiser) current() []byte {
	return build(&a.cfg, false, a.cfg.naming(), a.withdrawn)
}

// Counters returns every counter by name. It needs no lock.
func (a *Advertiser) Counters() map[string]uint64 { return a.counters.Snapshot() }
