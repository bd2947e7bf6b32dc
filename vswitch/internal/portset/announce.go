package portset

import (
	"net/netip"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/proxy"
)

// announcementPauses spread the announcements, since a switch that has just started
// reaches its campus only after a moment.
var announcementPauses = []time.Duration{0, 200 * time.Millisecond, 400 * time.Millisecond, 800 * time.Millisecond, 1600 * time.Millisecond}

// announceSoon tells other stations of the addresses in a port's addr=. They may have
// another MAC for them, or be waiting to ask again.
func (s *Set) announceSoon(p *port) {
	s.Tasks.Go(func() {
		for _, pause := range announcementPauses {
			select {
			case <-s.Tasks.Done():
				return
			case <-time.After(pause):
				s.announce(p)
			}
		}
		s.warnOfRival(p)
	})
}

// announce takes s.mu itself. The frames come in by the port, like the device's own.
func (s *Set) announce(p *port) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ports[p.Spec.Name] != p || !p.IsUp() {
		return
	}
	device, err := p.dev.Link.Look()
	if err != nil {
		return // It is going.
	}
	for _, ip := range device.Addrs {
		p.plug.Receive([]ports.Frame{{Body: announcement(device, ip)}})
	}
}

func announcement(device netdev.State, ip netip.Addr) []byte {
	pkt := proxy.Announcement(0, ip, device.MAC)
	if ip.Is6() && device.Router { // To say otherwise would delete guests' routes through it.
		outer := header.IPv6(pkt.Payload)
		icmp := header.ICMPv6(outer.Payload())
		header.NDPNeighborAdvert(icmp.MessageBody()).SetRouterFlag(true)
		icmp.SetChecksum(header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: outer.SourceAddress(), Dst: outer.DestinationAddress()}))
	}
	link := ether.Header{Dst: pkt.Dst, Src: pkt.Src, Type: pkt.Type}
	return append(link.Append(nil), pkt.Payload...)
}
