package dhcp

import (
	"github.com/insomniacslk/dhcp/dhcpv6"
	"github.com/insomniacslk/dhcp/iana"

	"github.com/rbridge/rbridge/ether"
)

// parseV6 takes the client's MAC from the frame: a DUID needn't hold one, or
// may hold that of another interface.
func parseV6(body []byte, pkt *ether.Packet) (Message, Terms, bool) {
	const headerLen = 4
	if len(body) < headerLen {
		return Message{}, Terms{}, false
	}
	m := Message{Client: pkt.Src, Transaction: uint32(body[1])<<16 | uint32(body[2])<<8 | uint32(body[3])}
	switch dhcpv6.MessageType(body[0]) {
	case dhcpv6.MessageTypeSolicit:
		m.Kind = Request
		var opts dhcpv6.Options
		err := opts.FromBytesWithParser(body[headerLen:], skipOption)
		return m, Terms{OffersOnly: opts.GetOne(dhcpv6.OptionRapidCommit) == nil}, err == nil
	case dhcpv6.MessageTypeRequest, dhcpv6.MessageTypeRenew, dhcpv6.MessageTypeRebind:
		m.Kind = Request
		return m, Terms{}, true
	case dhcpv6.MessageTypeReply:
		m.Kind, m.Client = Grant, pkt.Dst
	case dhcpv6.MessageTypeRelease, dhcpv6.MessageTypeDecline:
		m.Kind = Release
	default:
		return m, Terms{}, true
	}
	var opts dhcpv6.MessageOptions
	if opts.FromBytesWithParser(body[headerLen:], parseLeaseOption) != nil {
		return Message{}, Terms{}, false
	}
	if failed(opts.Status()) {
		return m, Terms{}, true
	}
	for _, ia := range opts.IANA() {
		if m.Kind == Release || ia.T2 == 0 || ia.T1 <= ia.T2 { // A client discards any other (RFC 8415 §21.4).
			m.addAll(ia.Options)
		}
	}
	for _, ia := range opts.IATA() {
		m.addAll(ia.Options)
	}
	return m, Terms{}, true
}

// parseLeaseOption spares the library the options that say nothing of leases.
func parseLeaseOption(code dhcpv6.OptionCode, data []byte) (dhcpv6.Option, error) {
	if code == dhcpv6.OptionIANA || code == dhcpv6.OptionIATA || code == dhcpv6.OptionStatusCode {
		return dhcpv6.ParseOption(code, data)
	}
	return skipOption(code, data)
}

func skipOption(code dhcpv6.OptionCode, _ []byte) (dhcpv6.Option, error) {
	return &dhcpv6.OptionGeneric{OptionCode: code}, nil
}

func (m *Message) addAll(ia dhcpv6.IdentityOptions) {
	if failed(ia.Status()) {
		return
	}
	for _, a := range ia.Addresses() {
		discarded := m.Kind == Grant && a.PreferredLifetime > a.ValidLifetime // RFC 8415 §21.6
		if !discarded && !failed(a.Options.Status()) {
			m.add(a.IPv6Addr, a.ValidLifetime)
		}
	}
}

func failed(s *dhcpv6.OptStatusCode) bool { return s != nil && s.StatusCode != iana.StatusSuccess }
