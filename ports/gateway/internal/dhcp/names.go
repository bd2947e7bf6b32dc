package dhcp

import (
	"strings"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

const maxLabel = 63

// nameFor returns the name that a lease should have now.
func (s *Server) nameFor(b *binding) string {
	if name := s.plan.reserved[b.mac].Name; name != "" {
		return name
	}
	switch b.wish {
	case "gateway", "host", "localhost", "wpad": // Browsers take their proxy settings from wpad.
		return ""
	}
	if holder := s.table.byName[b.wish]; s.plan.names[b.wish] || holder != nil && holder != b {
		return ""
	}
	return b.wish
}

// rivalFor returns the lease that has the name that a client asks for, only because it asked first.
// It keeps that while it answers ARP: a VM that is made anew has a new MAC, and its old name.
func (s *Server) rivalFor(b *binding) *binding {
	if holder := s.table.byName[b.wish]; holder != b && !s.plan.names[b.wish] && s.plan.reserved[b.mac].Name == "" {
		return holder
	}
	return nil
}

// wishOf returns the name that a client asks for, or nothing.
func wishOf(opts dhcpv4.Options) string {
	const nameAt, wireFormat = 3, 0x04 // RFC 4702 §2
	if fqdn := opts.Get(dhcpv4.OptionFQDN); len(fqdn) > nameAt {
		text := fqdn[nameAt:]
		if fqdn[0]&wireFormat != 0 {
			if n := int(text[0]); n < len(text) {
				text = text[1 : 1+n]
			} else {
				text = nil
			}
		}
		if name := label(string(text)); name != "" {
			return name
		}
	}
	return label(string(opts.Get(dhcpv4.OptionHostName)))
}

// label returns the first label of a host's name in lower case, or nothing if it isn't one.
func label(name string) string {
	name, _, _ = strings.Cut(strings.TrimRight(name, "\x00"), ".") // RFC 2132 §2
	foreign := func(r rune) bool {
		return r != '-' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}
	if len(name) > maxLabel || strings.ContainsFunc(name, foreign) || strings.Trim(name, "-") != name {
		return ""
	}
	return strings.Clone(strings.ToLower(name))
}
