package gateway

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/dns"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
	"github.com/rbridge/rbridge/ports/gateway/internal/stream"
	"github.com/rbridge/rbridge/ports/gateway/internal/trouble"
)

const (
	dnsPort      = 53
	dnsTCPIdle   = 10 * time.Second // RFC 7766 §6.2.3.
	longestQuery = 4096
)

// nameService joins the DNS server to the link.
type nameService struct {
	life      context.Context
	link      *link.Link
	leases    *leaseService
	server    *dns.Server
	directory atomic.Pointer[directory]
	isOn      atomic.Bool
	troubles  *trouble.Board
	failures  atomic.Int64 // In a row.
	pending   sync.WaitGroup
}

func newNameService(life context.Context, l *link.Link, leases *leaseService, troubles *trouble.Board) *nameService {
	return &nameService{life: life, link: l, leases: leases, troubles: troubles, server: dns.New(dns.Config{})}
}

func (s *nameService) configure(settings *Settings) {
	d := newDirectory(s.link, s.leases, settings.Hosts)
	s.directory.Store(d)
	s.server.Configure(dns.Config{
		Domain: settings.Domain, Lookup: d.lookup, Reverse: d.reverse, Resolvers: settings.Resolvers, Asked: s.noteAsked,
		Subnets: slices.DeleteFunc([]netip.Prefix{s.link.IPv4.Masked(), s.link.IPv6.Masked()}, func(p netip.Prefix) bool { return !p.IsValid() }),
		// Queries would be a way out of a network that is to have none.
		NoForward: settings.NoNAT && len(settings.Resolvers) == 0,
	})
	s.isOn.Store(!settings.NoDNS)
}

// noteAsked lets one failure pass, which may be that of the name.
func (s *nameService) noteAsked(resolvers []netip.AddrPort, answered bool) {
	if answered && s.failures.Swap(0) > 0 {
		s.troubles.Clear(trouble.Resolvers)
	} else if !answered && s.failures.Add(1) > 1 {
		s.troubles.Post(trouble.Resolvers, func() (problem, advice string) {
			return fmt.Sprintf("no resolver answers for guests' DNS: %v", resolvers), "Mend the host's /etc/resolv.conf, or name others with resolver=."
		})
	}
}

func (s *nameService) listensAt(a netip.AddrPort) bool {
	return a.Port() == dnsPort && s.isOn.Load() && s.link.IsOwn(a.Addr())
}

// overUDP keeps the packet's bytes.
func (s *nameService) overUDP(p *packet.Packet) {
	guest, query := p.From, p.Body[packet.HeadLen:min(len(p.Body), packet.HeadLen+longestQuery)]
	from, to := p.Ends()
	send := func(answer []byte) {
		if answer != nil {
			body := append(make([]byte, packet.HeadLen, packet.HeadLen+len(answer)), answer...)
			s.link.Send(packet.Datagram(body, to, from), body)
		}
	}
	switch answer, forward := s.server.Local(query, false); {
	case !forward:
		send(answer)
	case !s.link.Book.TakeEach(guest, quota.Queries, quota.Sockets):
		send(s.server.Refuse(query))
	default:
		query = slices.Clone(query)
		s.pending.Go(func() {
			answer := s.server.Answer(s.life, query, false)
			s.link.Book.GiveEach(guest, quota.Queries, quota.Sockets)
			send(answer)
		})
	}
}

func (s *nameService) overTCP(to netip.AddrPort) stream.Server {
	if !s.listensAt(to) {
		return nil
	}
	return s.serve
}

// serve counts a connection as a pending query for as long as it lasts, since it may hold an answer.
func (s *nameService) serve(ctx context.Context, guest ether.MAC, c net.Conn) {
	admitted := s.link.Book.Take(guest, quota.Queries, 1)
	if admitted {
		defer s.link.Book.Give(guest, quota.Queries, 1)
	}
	for s.isOn.Load() && c.SetDeadline(time.Now().Add(dnsTCPIdle)) == nil {
		var length uint16
		if binary.Read(c, binary.BigEndian, &length) != nil || length > longestQuery {
			return
		}
		query := make([]byte, length)
		if _, err := io.ReadFull(c, query); err != nil {
			return
		}
		var answer []byte
		if admitted {
			answer = s.server.Answer(ctx, query, true)
		} else {
			answer = s.server.Refuse(query)
		}
		if answer == nil {
			return
		}
		if _, err := c.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...)); err != nil || !admitted {
			return
		}
	}
}

func (s *nameService) wait() { s.pending.Wait() }
