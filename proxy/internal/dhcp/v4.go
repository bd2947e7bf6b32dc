package dhcp

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/iana"

	"github.com/rbridge/rbridge/ether"
)

func parseV4(body []byte) (Message, Terms, bool) {
	d, err := dhcpv4.FromBytes(body)
	if err != nil || d.HWType != iana.HWTypeEthernet || len(d.ClientHWAddr) != len(ether.MAC{}) || !addOverloaded(d.Options, body) {
		return Message{}, Terms{}, false
	}
	t := Terms{Server: addressOf(d.ServerIdentifier())}
	m := Message{Client: ether.MAC(d.ClientHWAddr), Transaction: binary.BigEndian.Uint32(d.TransactionID[:])}
	switch d.MessageType() {
	case dhcpv4.MessageTypeDiscover:
		m.Kind, t.OffersOnly = Request, !d.Options.Has(dhcpv4.OptionRapidCommit) // RFC 4039
	case dhcpv4.MessageTypeRequest: // A renewal has its address in ciaddr (RFC 2131 §4.3.2).
		m.Kind, t.Address = Request, cmp.Or(addressOf(d.RequestedIPAddress()), addressOf(d.ClientIPAddr))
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
	// A client ignores what isn't a BOOTREPLY (RFC 2131 §3).
	fromServer := m.Kind == Grant || m.Kind == Refusal
	return m, t, !fromServer || d.OpCode != dhcpv4.OpcodeBootRequest
}

// addOverloaded appends the options that stand in the file and sname fields, in
// that order (RFC 2131 §4.1, RFC 2132 §9.3), and reports whether they are valid.
func addOverloaded(opts dhcpv4.Options, body []byte) bool {
	const snameAt, fileAt, cookieAt = 44, 108, 236
	const inFile, inSname = 1, 2
	switch where := opts.Get(dhcpv4.OptionOptionOverload); {
	case where == nil:
		return true
	case len(where) != 1 || where[0] == 0 || where[0] > inFile|inSname:
		return false
	default:
		return (where[0]&inFile == 0 || opts.FromBytes(body[fileAt:cookieAt]) == nil) &&
			(where[0]&inSname == 0 || opts.FromBytes(body[snameAt:fileAt]) == nil)
	}
}

// addressOf returns an IPv4 address, or the zero value for none and for 0.0.0.0.
func addressOf(ip net.IP) netip.Addr {
	if addr, _ := netip.AddrFromSlice(ip.To4()); !addr.IsUnspecified() {
		return addr
	}
	return netip.Addr{}
}

func (m *Message) add(ip net.IP, life time.Duration) {
	if addr, ok := netip.AddrFromSlice(ip); ok && len(m.Leases) < maxLeases {
		m.Leases = append(m.Leases, Lease{addr, life})
	}
}
