package dhcp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/iana"

	"github.com/rbridge/rbridge/ether"
)

func parseV4(body []byte) (Message, bool) {
	d, err := dhcpv4.FromBytes(body)
	if err != nil || d.HWType != iana.HWTypeEthernet || len(d.ClientHWAddr) != len(ether.MAC{}) {
		return Message{}, false
	}
	m := Message{Client: ether.MAC(d.ClientHWAddr), Transaction: binary.BigEndian.Uint32(d.TransactionID[:])}
	switch d.MessageType() {
	case dhcpv4.MessageTypeDiscover, dhcpv4.MessageTypeRequest: // A rapid commit answers the first (RFC 4039).
		m.Kind = Request
	case dhcpv4.MessageTypeAck:
		if life := d.IPAddressLeaseTime(0); life > 0 { // An answer to DHCPINFORM has none.
			m.Kind = Grant
			m.add(d.YourIPAddr.To4(), life)
		}
	case dhcpv4.MessageTypeNak:
		m.Kind = Refusal
	case dhcpv4.MessageTypeRelease:
		m.Kind = Release
		m.add(d.ClientIPAddr.To4(), 0)
	case dhcpv4.MessageTypeDecline:
		m.Kind = Release
		m.add(d.RequestedIPAddress().To4(), 0)
	}
	return m, true
}

func (m *Message) add(ip net.IP, life time.Duration) {
	if addr, ok := netip.AddrFromSlice(ip); ok && len(m.Leases) < maxLeases {
		m.Leases = append(m.Leases, Lease{addr, life})
	}
}
