package proxy

import (
	"encoding"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

func TestStaticBindingsFollowTheirPort(t *testing.T) {
	c := newCampus(t, 2, Config{})
	near, far := c.bridges[0], c.bridges[1]
	owner, a := near.quietGuest(v4(1)), far.guest(v4(2))
	near.config.Static = []Binding{{Label: vlan, IP: v4(1), MAC: owner.mac, Place: owner.place()}}
	equal(t, "Reconfigure", near.Reconfigure(near.config, c.now), nil)
	c.wait(time.Hour)
	a.mustResolveQuietly(v4(1), owner)
	equal(t, "advertised confidence", far.mustHave(v4(1)).Confidence, 254)
	equal(t, "held on its port", near.Holds(vlan, v4(1), owner.mac, owner.port, c.now), true)
	equal(t, "held on another", near.Holds(vlan, v4(1), owner.mac, 9, c.now), false)

	near.PortDown(owner.port)
	c.settle()
	near.mustPlan(v4(1), Forward)
	far.mustForget(v4(1))
	near.PortUp(owner.port)
	c.settle()
	far.mustPlan(v4(1), Reply)
}

func TestReconfigureChangesOnlyWhatDiffers(t *testing.T) {
	static := func(n int) Binding {
		return Binding{Label: vlan, IP: v4(n), MAC: ether.MAC{2, 9, byte(n)}, Place: ether.Place{Port: 9}}
	}
	b := newBridge(t, Config{Static: []Binding{static(1), static(2)}})
	equal(t, "Bind", b.Bind(static(3), epoch), nil)
	b.guest(v4(4), v4(5))

	cfg := b.config
	cfg.Static, cfg.Age = []Binding{static(1)}, -1
	equal(t, "a bad configuration is refused", b.Reconfigure(cfg, epoch) != nil, true)
	equal(t, "bindings", b.Len(), 5)

	cfg.Age, cfg.Policy.Exempt = 0, []netip.Prefix{netip.PrefixFrom(v4(5), 32)}
	equal(t, "Reconfigure", b.Reconfigure(cfg, epoch), nil)
	changes := b.Changes(epoch)
	equal(t, "changes", len(changes), 2)
	equal(t, "withdrawn", changes[0].Withdrawn && changes[0].IP == v4(2) && changes[1].Withdrawn && changes[1].IP == v4(5), true)

	equal(t, "Bind over the configuration fails", b.Bind(static(1), epoch) != nil, true)
	b.RemovePort(9)
	b.mustForget(v4(3))
}

func TestChangesAreCoalesced(t *testing.T) {
	b := newBridge(t, Config{})
	known, brief := b.guest(v4(1)), b.quietGuest()
	b.input(brief.request(ether.Broadcast, v4(2), v4(2)), brief.place())
	b.PortDown(brief.port)
	for port := range ether.PortID(5) {
		b.MACMoved(vlan, known.mac, ether.Place{Port: 10 + port}, epoch)
	}
	changes := b.Changes(epoch)
	equal(t, "changes", len(changes), 1)
	equal(t, "change", changes[0], Change{Binding: Binding{vlan, v4(1), known.mac, ether.Place{Port: 14}, SourceARP, 0x20, 0}})

	b.MACMoved(vlan, known.mac, known.place(), epoch)
	b.PortDown(known.port)
	equal(t, "change", b.Changes(epoch)[0], Change{Binding{Label: vlan, IP: v4(1), MAC: known.mac}, true})
	equal(t, "changes left", len(b.Changes(epoch)), 0)
}

func TestBadSettingsAreExplained(t *testing.T) {
	mac := ether.MAC{2, 1}
	one := Binding{Label: vlan, IP: v4(1), MAC: mac}
	for want, cfg := range map[string]Config{
		"no MAC":                        {},
		"not a unicast IPv4":            {MAC: mac, ProbeSource: v6(1)},
		"ageing time is negative":       {MAC: mac, MACAge: -1},
		"held queries is negative":      {MAC: mac, MaxHeld: -1},
		"out of range":                  {MAC: mac, Policy: Policy{Known: 9}},
		"label vlan:10: confidences":    {MAC: mac, Labels: map[ether.Label]Policy{vlan: {Confidence: 254}}},
		"exempt prefix is empty":        {MAC: mac, Policy: Policy{Exempt: []netip.Prefix{{}}}},
		"has no label":                  {MAC: mac, Static: []Binding{{IP: v4(1), MAC: mac}}},
		"give a unicast IP":             {MAC: mac, Static: []Binding{{Label: vlan, IP: ip("ff02::1"), MAC: mac}}},
		"give a unicast MAC":            {MAC: mac, Static: []Binding{{Label: vlan, IP: v4(1)}}},
		"10.0.0.1 in vlan:10 is bound ": {MAC: mac, Static: []Binding{one, one}},
	} {
		if _, err := New(cfg, nil, epoch); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestWordsAreReadAndWritten(t *testing.T) {
	for word, v := range map[string]interface {
		encoding.TextMarshaler
		encoding.TextUnmarshaler
	}{"hold": new(Known), "pull": new(Unknown), "discard": new(Announce), "believe": new(Conflict), "esadi": new(Source), "to-owner": new(Action)} {
		equal(t, "error", v.UnmarshalText([]byte(" "+strings.ToUpper(word))), nil)
		text, _ := v.MarshalText()
		equal(t, "word", string(text), word)
	}
	equal(t, "error", new(Unknown).UnmarshalText([]byte("ask")).Error(), `"ask" is not a choice here; write auto, flood, pull or drop`)
}
