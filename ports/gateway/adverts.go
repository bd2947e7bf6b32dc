package gateway

import (
	"net/netip"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/advert"
	"github.com/rbridge/rbridge/ports/gateway/internal/link"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// advertService joins the router advertisements to the link.
type advertService struct {
	link *link.Link

	mu         sync.Mutex // Held while sending, so that nothing follows a farewell.
	advertiser *advert.Advertiser
	isOn       bool
	farewell   []byte // Is due at the next tick, since the service has been turned off.
}

func (s *advertService) configure(settings *Settings) {
	cfg := advert.Config{MAC: s.link.MAC, Prefix: s.link.IPv6.Masked(), Router: !settings.NoNAT}
	if cfg.DNS = settings.nameServers(s.link.IPv6.Addr()); !settings.NoDNS {
		cfg.Domain = settings.Domain
	}
	if s.link.MTU != defaultMTU {
		cfg.MTU = s.link.MTU
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	wasOn := s.isOn
	if s.advertiser == nil {
		s.advertiser = advert.New(advert.Config{}, time.Now())
	}
	switch s.isOn = !settings.NoRA && s.link.IPv6.IsValid(); {
	case s.isOn:
		s.farewell = nil
		s.advertiser.Configure(cfg, time.Now())
	case wasOn:
		s.farewell = s.advertiser.Farewell()
		s.advertiser.Configure(advert.Config{}, time.Now()) // So it starts anew when it is turned on.
	}
}

func (s *advertService) tick(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.send(ether.MAC{}, link.AllNodes, s.farewell)
	if s.farewell = nil; s.isOn {
		s.send(ether.MAC{}, link.AllNodes, s.advertiser.Due(now))
	}
}

// answer takes a router solicitation.
func (s *advertService) answer(p *packet.Packet) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isOn {
		s.send(p.From, p.Src, s.advertiser.Solicit(p.Src, p.HopLimit, p.Body, time.Now()))
	}
}

func (s *advertService) withdraw() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isOn {
		s.isOn = false
		s.send(ether.MAC{}, link.AllNodes, s.advertiser.Farewell())
	}
}

func (s *advertService) send(mac ether.MAC, to netip.Addr, body []byte) {
	if body != nil {
		s.link.SendTo(mac, packet.Header{Src: s.link.LinkLocal, Dst: to, Protocol: packet.ICMP, HopLimit: header.NDPHopLimit}, body)
	}
}

func (s *advertService) counters() map[string]uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.advertiser.Counters()
}
