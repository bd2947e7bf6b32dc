package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

const vxlanPort = 4789

// hostName is a DNS name that can't be a mistyped IPv4 address.
var hostName = regexp.MustCompile(`^(?i)([a-z0-9_][a-z0-9_-]*\.)*[a-z0-9_-]*[a-z][a-z0-9_-]*\.?$`)

// IsListener reports whether the tunnel accepts peers instead of naming one.
func (t Tunnel) IsListener() bool { return len(t.Allow) > 0 }

func (t *Tunnel) parsePeer(target string) error {
	host, port, err := splitHostPort(target)
	if err != nil {
		return err
	}
	addr, notAddr := netip.ParseAddr(host)
	switch {
	case host == "":
		return errors.New("no peer; write its address or name after the colon, like vxlan:192.0.2.7")
	case strings.EqualFold(host, "any"), host == "*", addr.IsUnspecified():
		t.Local = netip.AddrPortFrom(netip.Addr{}, port)
	case addr.IsMulticast():
		return fmt.Errorf("%s is a multicast address; name each peer in a port of its own", host)
	case notAddr == nil:
		t.Host, t.Port = addr.Unmap().String(), port
	case hostName.MatchString(host):
		t.Host, t.Port = strings.ToLower(host), port
	default:
		return fmt.Errorf("%q is neither an IP address nor a host name", host)
	}
	return nil
}

// splitHostPort reads HOST, HOST:PORT, an IPv6 address, [IPv6] or [IPv6]:PORT.
func splitHostPort(text string) (string, uint16, error) {
	if _, err := netip.ParseAddr(text); err == nil || !strings.Contains(text, ":") {
		return text, vxlanPort, nil
	}
	if strings.HasSuffix(text, "]") {
		text += ":" + strconv.Itoa(vxlanPort)
	}
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		return "", 0, errors.New("write HOST or HOST:PORT, with an IPv6 address like [2001:db8::7]:4789")
	}
	port, err := parseNumber[uint16](digits, 1, 65535)
	if err != nil {
		return "", 0, fmt.Errorf("UDP port %q: %w", digits, err)
	}
	return host, port, nil
}

func (t *Tunnel) check(saysHello bool) error {
	peer, _ := netip.ParseAddr(t.Host)
	switch local := t.Local.Addr(); {
	case t.Host == "" && !t.IsListener():
		return errors.New("say who may join, like allow=192.0.2.0/24")
	case t.Host != "" && t.IsListener():
		return errors.New("allow= is for accepting peers; put it on a port of its own, like vxlan:any,allow=192.0.2.0/24")
	case t.IsListener() && !saysHello:
		return errors.New("only TRILL peers and Smart Endnodes can be accepted; remove trill=off, or name each peer")
	case peer.IsValid() && local.IsValid() && peer.Is4() != local.Is4():
		return errors.New("local= and the peer must both be IPv4 or both IPv6")
	}
	return nil
}

func setLocal(p *Port, v string) error {
	if _, err := strconv.Atoi(v); err == nil {
		v = ":" + v
	}
	host, port, err := splitHostPort(v)
	if err != nil {
		return err
	}
	addr, err := netip.ParseAddr(host)
	if err != nil && host != "" {
		return errors.New("write an IP address of this machine, :PORT, or both")
	}
	if addr.IsUnspecified() {
		addr = netip.Addr{}
	}
	p.Tunnel.Local = netip.AddrPortFrom(addr.Unmap(), port)
	return nil
}

func getLocal(p *Port) string {
	if local := p.Tunnel.Local; !local.Addr().IsValid() {
		return ":" + strconv.Itoa(int(local.Port()))
	}
	return p.Tunnel.Local.String()
}

func setAllow(p *Port, v string) error {
	for part := range strings.SplitSeq(v, "+") {
		var prefix Prefix
		if err := prefix.UnmarshalText([]byte(part)); err != nil {
			return err
		}
		p.Tunnel.Allow = append(p.Tunnel.Allow, prefix.Prefix)
	}
	return nil
}

func getAllow(p *Port) string { return joinList(p.Tunnel.Allow) }
