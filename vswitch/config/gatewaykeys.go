package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway"
)

// gatewayKeys are set after the gateway's addresses.
var gatewayKeys = append(
	sharedKeys("name", "vlan", "fgl", "mac", "rate", "burst", "flood-rate", "flood-burst", "fastpath", "mtu"),
	dhcpKey(),
	flagKey("ra", "off", "on", func(p *Port) *bool { return &p.Router.NoRA }),
	dnsKey(),
	flagKey("nat", "off", "on", func(p *Port) *bool { return &p.Router.NoNAT }),
	portKey{name: "range", set: setRange, get: getRange},
	durationKey("lease-time", 10*time.Second, 365*24*time.Hour, func(p *Port) *time.Duration { return &p.Router.LeaseTime }),
	listKey("host", (*Router).parseHost, formatHost, func(r *Router) *[]gateway.Host { return &r.Hosts }),
	portKey{name: "domain", set: setDomain, get: func(p *Port) string { return p.Router.Domain }},
	listKey("resolver", (*Router).parseResolver, formatResolver, func(r *Router) *[]netip.AddrPort { return &r.Resolvers }),
	listKey("allow", (*Router).parseOpening, formatOpening, func(r *Router) *[]gateway.Opening { return &r.Allow }),
	listKey("forward", (*Router).parseForward, FormatForward, func(r *Router) *[]gateway.Forward { return &r.Forwards }),
	numberKey("max-flows", 1, 1<<20, func(p *Port) *int { return &p.Router.MaxFlows }),
	numberKey("max-connects", 1, 1<<16, func(p *Port) *int { return &p.Router.MaxConnects }),
	numberKey("max-queries", 1, 1<<16, func(p *Port) *int { return &p.Router.MaxQueries }),
	durationKey("tcp-idle", time.Second, 30*24*time.Hour, func(p *Port) *time.Duration { return &p.Router.TCPIdle }),
	durationKey("udp-idle", time.Second, 24*time.Hour, func(p *Port) *time.Duration { return &p.Router.UDPIdle }),
)

func sharedKeys(names ...string) []portKey {
	return slices.DeleteFunc(slices.Clone(portKeys), func(k portKey) bool { return !slices.Contains(names, k.name) })
}

// dhcpKey also takes the word by which other ports say that their server is trusted.
func dhcpKey() portKey {
	k := flagKey("dhcp", "off", "on", func(p *Port) *bool { return &p.Router.NoDHCP })
	setFlag := k.set
	k.set = func(p *Port, v string) error {
		if strings.EqualFold(v, "trust") {
			v = "on"
		}
		return setFlag(p, v)
	}
	return k
}

func dnsKey() portKey {
	k := flagKey("dns", "off", "on", func(p *Port) *bool { return &p.Router.NoDNS })
	setFlag := k.set
	k.set = func(p *Port, v string) error {
		if strings.ContainsAny(v, ".:") {
			return fmt.Errorf("that turns the gateway's own server on or off; for the one that it asks, write resolver=%s", v)
		}
		return setFlag(p, v)
	}
	return k
}

func durationKey(name string, least, most time.Duration, field func(*Port) *time.Duration) portKey {
	return portKey{
		name: name,
		set: func(p *Port, v string) error {
			d := field(p)
			if (*Duration)(d).UnmarshalText([]byte(v)) != nil || *d < least || *d > most || *d%time.Second != 0 {
				return fmt.Errorf("write whole seconds from %s to %s, like 90s, 10m or 2h30m", formatDuration(least), formatDuration(most))
			}
			return nil
		},
		get: func(p *Port) string { return formatDuration(*field(p)) },
	}
}

// formatDuration writes 1h for 1h0m0s.
func formatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// listKey gives parse the router with the items that came before.
func listKey[T comparable](name string, parse func(*Router, string) (T, error), format func(T) string, field func(*Router) *[]T) portKey {
	return portKey{
		name: name,
		set: func(p *Port, v string) error {
			list := field(&p.Router)
			for part := range strings.SplitSeq(v, "+") {
				if part = strings.TrimSpace(part); part == "" {
					return errors.New("a + has nothing on one side; remove it")
				}
				item, err := parse(&p.Router, part)
				if err != nil {
					return err
				}
				if slices.Contains(*list, item) {
					return errTwice(format(item))
				}
				*list = append(*list, item)
			}
			return nil
		},
		get: func(p *Port) string { return joinWith(*field(&p.Router), format) },
	}
}

func errTwice(what string) error { return fmt.Errorf("%s is given twice; keep one", what) }

func setRange(p *Port, v string) error {
	from, to, _ := strings.Cut(v, "-")
	var first, last Addr
	if first.UnmarshalText([]byte(from)) != nil || last.UnmarshalText([]byte(to)) != nil || !first.Is4() || !last.Is4() {
		return errors.New("write the first and the last IPv4 address, like 192.0.2.100-192.0.2.200")
	}
	r := &p.Router
	r.First, r.Last = first.Addr, last.Addr
	switch {
	case r.Last.Less(r.First):
		return fmt.Errorf("it ends before it begins; write %v-%v", r.Last, r.First)
	case r.First == r.Last:
		return r.checkGuest(r.First)
	}
	if err := r.checkInside(r.First); err != nil {
		return err
	}
	return r.checkInside(r.Last)
}

func getRange(p *Port) string {
	if !p.Router.First.IsValid() {
		return ""
	}
	return p.Router.First.String() + "-" + p.Router.Last.String()
}

// labelForm is one of a host's name (RFC 1123 §2.1).
var labelForm = regexp.MustCompile(`^[a-zA-Z0-9]([a-zA-Z0-9-]*[a-zA-Z0-9])?$`)

// isDNSLabel counts for itself: a counted repeat would cost every switch 100 KB.
func isDNSLabel(text string) bool { return len(text) <= 63 && labelForm.MatchString(text) }

// parseGuestName refuses a number, which is more likely a port or part of an address.
func parseGuestName(text string) (string, error) {
	if !isDNSLabel(text) || strings.Trim(text, "0123456789") == "" {
		return "", fmt.Errorf("%q is neither an address nor a guest's name; a name has up to 63 letters, digits and inner hyphens, and no dot", text)
	}
	return strings.ToLower(text), nil
}

func setDomain(p *Port, v string) error {
	const most = 253 - len(".") - 63 // Any guest's name fits before it.
	domain := strings.TrimSuffix(v, ".")
	if len(domain) > most || slices.ContainsFunc(strings.Split(domain, "."), func(label string) bool { return !isDNSLabel(label) }) {
		return fmt.Errorf("write up to %d letters, digits, inner hyphens and dots, like lab.internal", most)
	}
	p.Router.Domain = strings.ToLower(domain)
	return nil
}

func (r *Router) parseHost(text string) (h gateway.Host, err error) {
	for part := range strings.SplitSeq(text, "/") {
		if err := r.addToHost(&h, strings.TrimSpace(part)); err != nil {
			return h, err
		}
	}
	hasName, hasMAC, hasIP := h.Name != "", h.MAC.IsStation(), h.IPv4.IsValid() || h.IPv6.IsValid()
	if hasName && (hasMAC || hasIP) || hasMAC && hasIP {
		return h, nil
	}
	return h, fmt.Errorf("%q needs two of a name, a MAC and an address; write it like web/52:54:00:00:00:01/192.0.2.10", text)
}

func (r *Router) addToHost(h *gateway.Host, part string) error {
	var ip Addr
	if ip.UnmarshalText([]byte(part)) == nil {
		field := func(h *gateway.Host) *netip.Addr { return &h.IPv6 }
		if ip.Is4() {
			field = func(h *gateway.Host) *netip.Addr { return &h.IPv4 }
		}
		if err := r.checkGuest(ip.Addr); err != nil {
			return err
		}
		return setOnce(r.Hosts, h, field, ip.Addr)
	}
	switch mac, err := ether.ParseMAC(part); {
	case err == nil && !mac.IsStation():
		return fmt.Errorf("no guest can have the MAC %v; write a unicast one, whose first octet is even", mac)
	case err == nil:
		return setOnce(r.Hosts, h, func(h *gateway.Host) *ether.MAC { return &h.MAC }, mac)
	case strings.Contains(part, ":"):
		return fmt.Errorf("%q is neither a MAC nor an IP address; write them like 52:54:00:00:00:01 and fd00:1::10", part)
	}
	name, err := parseGuestName(part)
	if err != nil {
		return err
	}
	return setOnce(r.Hosts, h, func(h *gateway.Host) *string { return &h.Name }, name)
}

// setOnce gives an empty field of a host a value that no other host has.
func setOnce[T comparable](others []gateway.Host, h *gateway.Host, field func(*gateway.Host) *T, value T) error {
	var none T
	if was := *field(h); was != none {
		return fmt.Errorf("one host has both %v and %v; keep one, or put a + between two hosts", was, value)
	}
	for i := range others {
		if *field(&others[i]) == value {
			return errTwice(fmt.Sprint(value))
		}
	}
	*field(h) = value
	return nil
}

func formatHost(h gateway.Host) string {
	parts := []string{h.Name}
	if h.MAC.IsStation() {
		parts = append(parts, h.MAC.String())
	}
	for _, ip := range []netip.Addr{h.IPv4, h.IPv6} {
		if ip.IsValid() {
			parts = append(parts, ip.String())
		}
	}
	return strings.TrimPrefix(strings.Join(parts, "/"), "/")
}

const dnsPort = 53

func (r *Router) parseResolver(text string) (netip.AddrPort, error) {
	const most = 8
	host, digits := cutPort(text)
	var ip Addr
	port, err := uint16(dnsPort), ip.UnmarshalText([]byte(host))
	if err == nil && digits != "" {
		port, err = parsePortNumber(digits, 1)
	}
	switch {
	case err != nil:
	case ip.IsUnspecified() || ip.IsMulticast():
		err = fmt.Errorf("no resolver can have the address %v; write a unicast one", ip)
	case ip.Addr == r.subnetFor(ip.Addr).Addr():
		err = fmt.Errorf("%v is the gateway's own address; write the resolver's as the host reaches it, like 127.0.0.1", ip)
	case len(r.Resolvers) == most:
		err = fmt.Errorf("more resolvers than the limit of %d", most)
	}
	return netip.AddrPortFrom(ip.Addr, port), err
}

func formatResolver(at netip.AddrPort) string {
	if at.Port() == dnsPort {
		return at.Addr().String()
	}
	return at.String()
}

// cutPort splits HOST, HOST:PORT, IPv6, [IPv6] or [IPv6]:PORT. What is none of those is all host.
func cutPort(text string) (host, port string) {
	if inner, ok := strings.CutPrefix(text, "["); ok {
		if host, port, ok = strings.Cut(inner, "]:"); !ok {
			host, ok = strings.CutSuffix(inner, "]")
		} else {
			ok = port != ""
		}
		if ok {
			return host, port
		}
	} else if host, port, _ = strings.Cut(text, ":"); port != "" && !strings.Contains(port, ":") {
		return host, port
	}
	return text, ""
}

func parsePortNumber(digits string, least uint16) (uint16, error) {
	port, err := parseNumber(digits, least, 65535)
	if err != nil {
		return 0, fmt.Errorf("%q is not a port; %w", digits, err)
	}
	return port, nil
}

func (r *Router) parseOpening(text string) (o gateway.Opening, err error) {
	const mappedBits = 96
	host, ports := cutPort(text)
	var prefix Prefix
	if prefix.UnmarshalText([]byte(host)) != nil || strings.Contains(host, "%") {
		return o, fmt.Errorf("%q is not a destination; write it like 127.0.0.1:5432, 198.51.100.0/24 or [::1]:8000-8099", text)
	}
	if o.Prefix = prefix.Prefix; prefix.Addr().Is4In6() {
		o.Prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	if ports != "" {
		from, to, isRange := strings.Cut(ports, "-")
		if !isRange {
			to = from
		}
		if o.First, err = parsePortNumber(from, 1); err == nil {
			o.Last, err = parsePortNumber(to, o.First)
		}
	}
	if err != nil {
		return o, err
	}
	return o, r.checkFamily(o.Prefix.Addr())
}

func formatOpening(o gateway.Opening) string {
	text := o.Prefix.String()
	if o.Prefix.IsSingleIP() {
		text = o.Prefix.Addr().String()
	}
	if o.First == 0 {
		return text
	}
	text = bracket(text) + ":" + strconv.Itoa(int(o.First))
	if o.Last != o.First {
		text += "-" + strconv.Itoa(int(o.Last))
	}
	return text
}

// bracket sets IPv6 apart from the port that follows it.
func bracket(host string) string {
	if strings.Contains(host, ":") {
		return "[" + host + "]"
	}
	return host
}
