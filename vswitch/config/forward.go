package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/ports/gateway"
)

var (
	loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

	// The groups are the address, the port, the guest and its port, and the protocol.
	forwardForm = regexp.MustCompile(`^(?:(\[[^\]]*\]|[^:\[]*):)?([^:]+):(\[[^\]]*\]|[^:\[]+):([^:/]+)(?:/(.+))?$`)
	listenForm  = regexp.MustCompile(`^(?:(\[[^\]]*\]|[^:\[]*):)?([^:/]+)(?:/(.+))?$`)
)

// ParseForward reads [ADDRESS:]PORT:GUEST:PORT[/udp]. The default address is
// 127.0.0.1. The first port may be 0, for one that the system chooses.
func ParseForward(text string) (gateway.Forward, error) {
	m := forwardForm.FindStringSubmatch(strings.TrimSpace(text))
	if m == nil {
		return gateway.Forward{}, fmt.Errorf("%q is not a forward; write [ADDRESS:]PORT:GUEST:PORT[/udp], like 2222:web:22 or [::1]:80:[fd00:1::5]:80", text)
	}
	f, err := parseHostEnd(m[1], m[2], m[5])
	if err != nil {
		return gateway.Forward{}, err
	}
	var ip Addr
	if guest := unbracket(m[3]); ip.UnmarshalText([]byte(guest)) == nil {
		f.Guest = ip.String()
	} else if f.Guest, err = parseGuestName(guest); err != nil {
		return gateway.Forward{}, err
	}
	f.Port, err = parsePortNumber(m[4], 1)
	return f, err
}

// ParseListen reads the host's end of a forward, [ADDRESS:]PORT[/udp], or takes it
// from a whole one. The result has only a Protocol and Listen.
func ParseListen(text string) (gateway.Forward, error) {
	if m := listenForm.FindStringSubmatch(strings.TrimSpace(text)); m != nil {
		return parseHostEnd(m[1], m[2], m[3])
	}
	if f, err := ParseForward(text); err == nil {
		return gateway.Forward{Protocol: f.Protocol, Listen: f.Listen}, nil
	}
	return gateway.Forward{}, fmt.Errorf("%q is not the host's end of a forward; write [ADDRESS:]PORT[/udp], like 2222 or [::1]:53/udp", text)
}

func parseHostEnd(address, digits, protocol string) (f gateway.Forward, err error) {
	switch f.Protocol = gateway.Protocol(strings.ToLower(strings.TrimSpace(protocol))); f.Protocol {
	case "":
		f.Protocol = gateway.TCP
	case gateway.TCP, gateway.UDP:
	default:
		return f, fmt.Errorf("%q can't be forwarded; write /tcp or /udp", protocol)
	}
	ip := Addr{loopback}
	if address != "" && ip.UnmarshalText([]byte(unbracket(address))) != nil || ip.IsMulticast() {
		return f, fmt.Errorf("%q is not an address of the host; write one like 127.0.0.1 or [::1], or 0.0.0.0 or [::] for all", address)
	}
	port, err := parsePortNumber(digits, 0)
	f.Listen = netip.AddrPortFrom(ip.Addr, port)
	return f, err
}

func unbracket(host string) string { return strings.Trim(strings.TrimSpace(host), "[]") }

// FormatForward returns the shortest text that [ParseForward] reads as f. For one
// without a guest, it is the text that [ParseListen] reads.
func FormatForward(f gateway.Forward) string {
	text := f.Listen.String()
	if f.Listen.Addr() == loopback {
		text = strconv.Itoa(int(f.Listen.Port()))
	}
	if f.Guest != "" {
		text += ":" + bracket(f.Guest) + ":" + strconv.Itoa(int(f.Port))
	}
	if f.Protocol != gateway.TCP {
		text += "/" + string(f.Protocol)
	}
	return text
}

// CheckForward says why the gateway could never reach a forward's guest.
func (r *Router) CheckForward(f gateway.Forward) error {
	if ip, err := netip.ParseAddr(f.Guest); err == nil {
		return r.checkGuest(ip)
	}
	switch {
	case slices.ContainsFunc(r.Hosts, func(h gateway.Host) bool { return h.Name == f.Guest }):
	case f.Guest == "gateway", f.Guest == "host":
		return fmt.Errorf("%q is the gateway's own name; write a guest's", f.Guest)
	case r.NoDHCP || !r.IPv4.IsValid():
		return fmt.Errorf("without DHCP no guest can get the name %q; write its address, or give it one with host=", f.Guest)
	}
	return nil
}

// parseForward reads one of the key forward=.
func (r *Router) parseForward(text string) (gateway.Forward, error) {
	f, err := ParseForward(text)
	if err != nil {
		return f, err
	}
	if f.Listen.Port() == 0 {
		return f, errors.New("the host's port would change with each start; write a number, or use `rbridge forward add` to have one chosen")
	}
	for _, other := range r.Forwards {
		if f.Collides(other) {
			return f, fmt.Errorf("%s and %s need the same port of the host; give one of them another", FormatForward(other), FormatForward(f))
		}
	}
	return f, nil
}
