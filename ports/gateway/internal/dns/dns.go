// Package dns answers guests' queries: for their own names itself, and for all others
// by asking the host's resolvers. It keeps no cache.
package dns

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/rbridge/rbridge/internal/host/resolvconf"
	"github.com/rbridge/rbridge/internal/traffic/counter"
)

// Config describes a server. The caller has checked it. Its functions are called concurrently.
type Config struct {
	// Domain and the reverse names of Subnets are the server's own, and are never forwarded.
	Domain  string
	Subnets []netip.Prefix
	// Lookup returns the addresses of a label in lower case, and none for an unknown one.
	Lookup func(label string) []netip.Addr
	// Reverse returns the label of an address, or nothing.
	Reverse func(netip.Addr) string

	// Resolvers answer for all other names. Without any, those in the file ResolvConf do,
	// which is by default the host's.
	Resolvers  []netip.AddrPort
	ResolvConf string
	// Asked is told of each query that was forwarded. It may be nil.
	Asked func(resolvers []netip.AddrPort, answered bool)
	// NoForward refuses queries for all other names.
	NoForward bool
	// Dial opens a socket to a resolver. The default is a [net.Dialer]'s.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)

	// MaxUDP bounds an answer over UDP, whatever the guest takes. It is from 512 to the default of 4096.
	MaxUDP int
}

// Server answers queries. It is safe for concurrent use, and keeps none of them.
type Server struct {
	settings atomic.Pointer[settings]
	// favorites are for UDP and for TCP.
	favorites struct{ udp, tcp favorite }
	counters  *counter.Set[count]
}

type settings struct {
	Config
	zone string // Domain in lower case, with its last dot.
	host *resolvconf.File
}

// New returns a server. It opens nothing until it forwards.
func New(cfg Config) *Server {
	s := &Server{counters: counter.New[count](counterNames())}
	s.Configure(cfg)
	return s
}

// Configure changes the settings for the queries that come after it.
func (s *Server) Configure(cfg Config) {
	cfg.Subnets, cfg.Resolvers = slices.Clone(cfg.Subnets), slices.Clone(cfg.Resolvers)
	cfg.MaxUDP = min(max(cmp.Or(cfg.MaxUDP, maxUDP), minUDP), maxUDP)
	if cfg.Dial == nil {
		cfg.Dial = new(net.Dialer).DialContext
	}
	if cfg.Lookup == nil {
		cfg.Lookup = func(string) []netip.Addr { return nil }
	}
	if cfg.Reverse == nil {
		cfg.Reverse = func(netip.Addr) string { return "" }
	}
	c := &settings{Config: cfg, host: resolvconf.NewFile(cmp.Or(cfg.ResolvConf, resolvconf.Path))}
	if cfg.Domain != "" {
		c.zone = lower(strings.TrimSuffix(cfg.Domain, ".")) + "."
	}
	s.settings.Store(c)
}

// Answer returns the answer to a message, without TCP's length, or nil if there is to be none.
// It blocks while it forwards: for 4 s at most, or until ctx ends.
func (s *Server) Answer(ctx context.Context, message []byte, overTCP bool) []byte {
	c := s.settings.Load()
	q, answer := s.sort(c, message, overTCP)
	if q == nil {
		return answer
	}
	return s.forward(ctx, c, q)
}

// Local is [Server.Answer] for what needs no waiting. If it says to forward, it has counted
// nothing, and the caller passes the message to Answer or to [Server.Refuse].
func (s *Server) Local(message []byte, overTCP bool) (answer []byte, forward bool) {
	q, answer := s.sort(s.settings.Load(), message, overTCP)
	return answer, q != nil
}

// Refuse returns REFUSED for a query whose guest has too many pending.
func (s *Server) Refuse(message []byte) []byte {
	q, ok := parse(s.settings.Load(), message, false)
	if !ok {
		s.counters.Inc(dropMalformed)
		return nil
	}
	return s.fail(q, dropLimit, dnsmessage.RCodeRefused)
}

// sort returns either a query to forward, or the answer, if there is to be one.
func (s *Server) sort(c *settings, message []byte, overTCP bool) (*query, []byte) {
	q, ok := parse(c, message, overTCP)
	switch {
	case !ok:
		s.counters.Inc(dropMalformed)
		return nil, nil
	// A resolver sees the host's address, and may trust it with more than look-ups.
	case q.header.OpCode != 0:
		return nil, s.fail(q, dropUnsupported, dnsmessage.RCodeNotImplemented)
	case q.question == nil, q.hasRecords && q.Type != typeIXFR, len(message) > maxQuery:
		return nil, s.fail(q, dropUnsupported, dnsmessage.RCodeFormatError)
	case q.Type == dnsmessage.TypeAXFR, q.Type == typeIXFR:
		return nil, s.fail(q, dropUnsupported, dnsmessage.RCodeRefused)
	}
	n, ours := c.find(q)
	switch {
	case !ours && c.NoForward:
		return nil, s.fail(q, dropNoForward, dnsmessage.RCodeRefused)
	case !ours:
		return q, nil
	case q.ednsVersion != 0: // RFC 6891 §6.1.3
		return nil, s.fail(q, dropUnsupported, rcodeBadVersion)
	case q.Class != dnsmessage.ClassINET && q.Class != dnsmessage.ClassANY:
		return nil, s.fail(q, dropUnsupported, dnsmessage.RCodeRefused)
	case n.exists:
		s.counters.Inc(local)
	default:
		s.counters.Inc(localUnknown)
	}
	return nil, q.reply(n.answer(q))
}

func (s *Server) fail(q *query, why count, code dnsmessage.RCode) []byte {
	s.counters.Inc(why)
	return q.reply(dnsmessage.Message{Header: dnsmessage.Header{RCode: code}})
}
