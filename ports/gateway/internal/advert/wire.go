package advert

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/rfc1035label"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

const (
	routerLifetime    = 3 * maxInterval // RFC 4861 §6.2.1; also that of the DNS options (RFC 8106 §5.1).
	validLifetime     = 24 * time.Hour
	preferredLifetime = 4 * time.Hour
	guestHopLimit     = 64

	// maxServers keeps an advertisement within the least MTU, with withdrawn servers too.
	maxServers = 8
)

type optionType uint8

const (
	sourceLinkLayer optionType = 1
	prefixInfo      optionType = 3
	linkMTU         optionType = 5
	dnsServers      optionType = 25
	searchList      optionType = 31

	optionUnit = 8
)

// build makes an advertisement (RFC 4861 §4.2) that offers one set of DNS settings, and takes another back.
func build(cfg *Config, isLast bool, offered, withdrawn naming) []byte {
	lifetime, preferred := time.Duration(0), preferredLifetime
	if isLast {
		preferred = 0
	} else if cfg.Router {
		lifetime = routerLifetime
	}
	b := []byte{byte(header.ICMPv6RouterAdvert), 0, 0, 0, guestHopLimit, 0}
	b = binary.BigEndian.AppendUint16(b, uint16(lifetime/time.Second))
	b = append(b, make([]byte, 8)...) // Reachable Time and Retrans Timer are the guest's to choose.

	b = appendOption(b, sourceLinkLayer, cfg.MAC[:])
	if cfg.MTU > 0 {
		b = appendOption(b, linkMTU, binary.BigEndian.AppendUint32([]byte{0, 0}, uint32(cfg.MTU)))
	}
	b = appendOption(b, prefixInfo, prefixBody(cfg.Prefix, preferred))
	return offered.appendTo(withdrawn.appendTo(b, 0), routerLifetime)
}

// prefixBody is that of RFC 4861 §4.6.2.
func prefixBody(p netip.Prefix, preferred time.Duration) []byte {
	const onLink, autonomous = 0x80, 0x40
	flags := byte(onLink)
	if p.Bits() == 64 { // Guests can make an address in no other (RFC 4862 §5.5.3).
		flags |= autonomous
	}
	b := appendSeconds(appendSeconds([]byte{byte(p.Bits()), flags}, validLifetime), preferred)
	return append(append(b, 0, 0, 0, 0), p.Masked().Addr().AsSlice()...)
}

// naming is the settings of RFC 8106.
type naming struct {
	servers []netip.Addr
	domain  string
}

func (n naming) appendTo(b []byte, lifetime time.Duration) []byte {
	start := func() []byte { return appendSeconds([]byte{0, 0}, lifetime) }
	if len(n.servers) > 0 {
		body := start()
		for _, ip := range n.servers {
			body = append(body, ip.AsSlice()...)
		}
		b = appendOption(b, dnsServers, body)
	}
	if n.domain != "" {
		b = appendOption(b, searchList, append(start(), (&rfc1035label.Labels{Labels: []string{n.domain}}).ToBytes()...))
	}
	return b
}

func appendSeconds(b []byte, d time.Duration) []byte {
	return binary.BigEndian.AppendUint32(b, uint32(d/time.Second))
}

func appendOption(b []byte, kind optionType, body []byte) []byte {
	units := (2 + len(body) + optionUnit - 1) / optionUnit
	b = append(append(b, byte(kind), byte(units)), body...)
	return append(b, make([]byte, units*optionUnit-2-len(body))...)
}

// isSolicitation makes the checks of RFC 4861 §6.1.1, but for the checksum. gVisor's
// iterator would also refuse faults in options that a router must ignore.
func isSolicitation(src netip.Addr, hopLimit uint8, body []byte) bool {
	const optionsAt = 8
	if hopLimit != header.NDPHopLimit || src.IsMulticast() ||
		len(body) < optionsAt || body[0] != byte(header.ICMPv6RouterSolicit) || body[1] != 0 {
		return false
	}
	for opts := body[optionsAt:]; len(opts) > 0; opts = opts[int(opts[1])*optionUnit:] {
		if len(opts) < optionUnit || opts[1] == 0 || int(opts[1])*optionUnit > len(opts) ||
			optionType(opts[0]) == sourceLinkLayer && src.IsUnspecified() {
			return false
		}
	}
	return true
}
