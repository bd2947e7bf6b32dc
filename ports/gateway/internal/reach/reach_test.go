package reach

import (
	"net/netip"
	"testing"

	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
)

// policy is that of a host that exists only here, so nothing is sent.
func policy(rules Rules) *Policy {
	p := &Policy{
		Subnets:  packet.Subnets{IPv4: netip.MustParsePrefix("192.0.2.1/24"), IPv6: netip.MustParsePrefix("fd00:1::1/64")},
		IsHosts:  prefixes("198.51.100.1/32", "2001:db8::1/128").contains,
		IsTunnel: func(a netip.AddrPort) bool { return a.Port() == 4789 },
		IsOurs:   func(_ packet.Protocol, a netip.AddrPort) bool { return a.Port() == 40000 },
	}
	p.SetRules(rules)
	return p
}

func TestVerdicts(t *testing.T) {
	closed := policy(Rules{})
	open := policy(Rules{Allow: []Opening{{Prefix: netip.MustParsePrefix("0.0.0.0/0")}, {Prefix: netip.MustParsePrefix("::/0")}}})
	for to, want := range map[string][2]Verdict{
		"198.51.100.2:80":             {Pass, Pass},
		"[2001:db8::2]:80":            {Pass, Pass},
		"[64:ff9b::198.51.100.2]:80":  {Pass, Pass},
		"198.51.100.1:40000":          {Pass, Pass},
		"198.51.100.1:80":             {Closed, Pass},
		"[2001:db8::1]:80":            {Closed, Pass},
		"169.254.0.7:80":              {Closed, Pass},
		"169.254.0.7:40000":           {Closed, Pass},
		"[64:ff9b::198.51.100.1]:80":  {Closed, Pass},
		"[64:ff9b:1::169.254.0.7]:80": {Closed, Pass},
		"[2002:c633:6401::1]:80":      {Closed, Pass},
		"192.0.2.1:80":                {Unheard, Pass},
		"[fd00:1::1]:80":              {Unheard, Pass},
		"127.0.0.1:80":                {Closed, Closed},
		"127.9.9.9:40000":             {Closed, Closed},
		"0.0.0.0:80":                  {Closed, Closed},
		"[::]:80":                     {Closed, Closed},
		"[::1]:80":                    {Closed, Closed},
		"[::ffff:127.0.0.1]:80":       {Closed, Closed},
		"[::ffff:198.51.100.2]:80":    {Closed, Closed},
		"[::ffff:0:7f00:1]:80":        {Closed, Closed},
		"[::127.0.0.1]:80":            {Closed, Closed},
		"[64:ff9b::127.0.0.1]:80":     {Closed, Closed},
		"[fe80::7]:80":                {Closed, Closed},
		"224.0.0.1:80":                {Closed, Closed},
		"192.0.2.7:80":                {NoRoute, NoRoute},
		"198.51.100.2:0":              {NoRoute, NoRoute},
		"198.51.100.2:4789":           {Tunnel, Tunnel},
		"192.0.2.1:4789":              {Tunnel, Tunnel},
	} {
		for i, p := range []*Policy{closed, open} {
			if _, got := p.Check(packet.UDP, netip.MustParseAddrPort(to)); got != want[i] {
				t.Errorf("%s, with %d openings: verdict %d, want %d", to, 2*i, got, want[i])
			}
		}
	}
}

func TestAnOpeningHoldsForItsPortsAlone(t *testing.T) {
	p := policy(Rules{NoNAT: true, Allow: []Opening{{netip.MustParsePrefix("127.0.0.1/32"), 80, 81}, {netip.MustParsePrefix("127.0.0.5/32"), 90, 90},
		{netip.MustParsePrefix("192.0.2.1/32"), 70, 70}, {netip.MustParsePrefix("192.0.2.0/24"), 79, 79}}})
	for to, want := range map[string]string{
		"192.0.2.1:79": "", "192.0.2.1:80": "127.0.0.1:80", "192.0.2.1:81": "127.0.0.1:81", "192.0.2.1:82": "",
		"192.0.2.1:70": "127.0.0.1:70", "192.0.2.1:90": "127.0.0.5:90", "[fd00:1::1]:80": "", "198.51.100.2:80": "",
	} {
		got, verdict := p.Check(packet.TCP, netip.MustParseAddrPort(to))
		if (verdict == Pass) != (want != "") || verdict == Pass && got.String() != want {
			t.Errorf("%s: verdict %d for %v, want %q", to, verdict, got, want)
		}
	}
}
