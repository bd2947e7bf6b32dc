package campustest

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// A gateway's tests run in real time, since netstack's goroutines never count as idle in a bubble.

// sealedGateway has neither the machine's resolvers nor its routes.
const sealedGateway = "gateway:192.0.2.1/24+fd00:1::1/64,dns=off,nat=off"

var gatewayIP4, gatewayIP6 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("fd00:1::1")

func withPorts(specs ...string) func(*config.Config) {
	return func(cfg *config.Config) {
		cfg.Ports = nil
		for _, spec := range specs {
			cfg.Ports = append(cfg.Ports, must.Get(config.ParsePort(spec)))
		}
	}
}

func gatewayMAC(sw *vswitch.Switch) ether.MAC {
	ports := sw.Ports()
	return ports[slices.IndexFunc(ports, func(p vswitch.PortStatus) bool { return p.Kind == config.Gateway })].MAC
}

// gatewayLine starts the switches rb1 to rbN, of which the first has a gateway.
func gatewayLine(c *campus.Campus, n int, spec string) {
	c.Start("rb1", withPorts(spec))
	for i := 1; i < n; i++ {
		c.Start(campus.Name(i))
		c.Link(campus.Name(i-1), campus.Name(i), "")
	}
}

// awaitBroadcast returns when one that a host sends from now on has come to another.
func awaitBroadcast(t *testing.T, from, to *campus.Host) {
	t.Helper()
	frame := from.Data(ether.Broadcast)
	must.Eventually(t, "a broadcast to cross", func() bool { from.Transmit(frame); return to.Copies(frame) > 0 })
}

// awaitFrame takes the frames that a host gets, until one has a layer that fits.
func awaitFrame[L gopacket.Layer](t *testing.T, h *campus.Host, what string, fits func(L) bool) {
	t.Helper()
	must.Eventually(t, what, func() bool {
		return slices.ContainsFunc(h.Segment().Take(), func(f ether.Frame) bool { return hasLayer(f, fits) })
	})
}

func hasLayer[L gopacket.Layer](f ether.Frame, fits func(L) bool) bool {
	return slices.ContainsFunc(gopacket.NewPacket(f, layers.LayerTypeEthernet, gopacket.Default).Layers(), func(layer gopacket.Layer) bool {
		l, ok := layer.(L)
		return ok && fits(l)
	})
}

func dhcpExchange(t *testing.T, h *campus.Host, m *dhcpv4.DHCPv4, want dhcpv4.MessageType) (reply *dhcpv4.DHCPv4) {
	t.Helper()
	isReply := func(udp *layers.UDP) bool {
		var err error
		reply, err = dhcpv4.FromBytes(udp.Payload)
		return err == nil && reply.TransactionID == m.TransactionID && reply.MessageType() == want
	}
	var sent time.Time
	must.Eventually(t, "a DHCP "+want.String(), func() bool {
		if time.Since(sent) > 250*time.Millisecond {
			sent = time.Now()
			h.Transmit(dhcpFrame(t, h.MAC, m))
		}
		return slices.ContainsFunc(h.Segment().Take(), func(f ether.Frame) bool { return hasLayer(f, isReply) })
	})
	return reply
}

// takeLease gives a host the address that a gateway grants it.
func takeLease(t *testing.T, h *campus.Host, name string) netip.Addr {
	t.Helper()
	named := dhcpv4.WithOption(dhcpv4.OptHostName(name))
	offer := dhcpExchange(t, h, must.Get(dhcpv4.NewDiscovery(h.MAC[:], named)), dhcpv4.MessageTypeOffer)
	ack := dhcpExchange(t, h, must.Get(dhcpv4.NewRequestFromOffer(offer, named)), dhcpv4.MessageTypeAck)
	h.IP4 = netip.AddrFrom4([4]byte(ack.YourIPAddr.To4()))
	h.Add(h.IP4)
	return h.IP4
}

// grantAs has a host answer another's request, from any MAC.
func grantAs(t *testing.T, server *campus.Host, from ether.MAC, client *campus.Host, ip netip.Addr) {
	chosen := dhcpv4.WithOption(dhcpv4.OptServerIdentifier(server.IP4.AsSlice()))
	request := must.Get(dhcpv4.New(dhcpv4.WithHwAddr(client.MAC[:]), dhcpv4.WithMessageType(dhcpv4.MessageTypeRequest), chosen))
	awaitBroadcast(t, server, client)
	client.Transmit(dhcpFrame(t, client.MAC, request))
	awaitBroadcast(t, client, server)
	server.Transmit(dhcpFrame(t, from, must.Get(dhcpv4.NewReplyFromRequest(request, chosen,
		dhcpv4.WithMessageType(dhcpv4.MessageTypeAck), dhcpv4.WithYourIP(ip.AsSlice()), dhcpv4.WithLeaseTime(600)))))
	awaitBroadcast(t, server, client)
}

func udpFrame(t *testing.T, src, dst ether.MAC, from, to netip.AddrPort, payload string) ether.Frame {
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
	link := &layers.Ethernet{SrcMAC: src[:], DstMAC: dst[:], EthernetType: layers.EthernetTypeIPv4}
	if from.Addr().Is6() {
		ip = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
		link.EthernetType = layers.EthernetTypeIPv6
	}
	udp, buf := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}, gopacket.NewSerializeBuffer()
	must.Succeed(t, errors.Join(udp.SetNetworkLayerForChecksum(ip), gopacket.SerializeLayers(buf,
		gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, link, ip, udp, gopacket.Payload(payload))))
	return buf.Bytes()
}

// passesGuard reports whether a host may send from an address.
func passesGuard(t *testing.T, c *campus.Campus, h *campus.Host, ip netip.Addr) bool {
	before, nobody := c.Count("drop_guard_ip"), ether.MAC{2, 0xff}
	h.Transmit(udpFrame(t, h.MAC, nobody, netip.AddrPortFrom(ip, 9), netip.AddrPortFrom(ip.Next(), 9), "hello"))
	// A frame that is sure to be dropped shows when the port has dealt with that one.
	dropped := c.Count("drop_guard_mac")
	h.Transmit(udpFrame(t, nobody, nobody, netip.AddrPortFrom(ip, 9), netip.AddrPortFrom(ip, 9), "end"))
	must.Eventually(t, "the guard", func() bool { return c.Count("drop_guard_mac") > dropped })
	return c.Count("drop_guard_ip") == before
}

func slaacAddress(prefix string, m ether.MAC) netip.Addr {
	ip := netip.MustParseAddr(prefix).As16()
	copy(ip[8:], []byte{m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
	return netip.AddrFrom16(ip)
}

func TestGuardedGuestsUseAGatewaysAddressesAnywhere(t *testing.T) {
	t.Parallel()
	c := campus.New(t)
	gatewayLine(c, 3, sealedGateway)
	for _, sw := range []string{"rb1", "rb3"} {
		guest, stranger := c.Host(sw, "guard=on"), c.Host(sw, "guard=on,vlan=2")
		leased := takeLease(t, guest, sw)
		for _, ip := range []netip.Addr{leased, slaacAddress("fd00:1::", guest.MAC)} {
			must.Eventually(t, "the guard of "+sw+" to pass "+ip.String(), func() bool { return passesGuard(t, c, guest, ip) })
		}
		for _, ip := range []netip.Addr{leased.Next(), gatewayIP4, slaacAddress("fd00:2::", guest.MAC), slaacAddress("fd00:1::", stranger.MAC)} {
			if passesGuard(t, c, guest, ip) {
				t.Errorf("the guard of %s passes %v", sw, ip)
			}
		}
		if passesGuard(t, c, stranger, slaacAddress("fd00:1::", stranger.MAC)) {
			t.Errorf("on %s, a guest of another label may use the gateway's prefix", sw)
		}
	}

	guest := c.Host("rb3", "guard=on")
	must.Succeed(t, c.Switch("rb1").RemovePort("gateway"))
	must.Eventually(t, "the prefix to go with its gateway", func() bool { return !passesGuard(t, c, guest, slaacAddress("fd00:1::", guest.MAC)) })
}

func TestNoGuestIsTrustedAsAGateway(t *testing.T) {
	t.Parallel()
	c := campus.New(t)
	gatewayLine(c, 3, sealedGateway)
	c.Endnode("en")
	c.Uplink("en", "rb1", "smart=on")
	client, genuine := c.Host("rb3", "guard=on"), gatewayMAC(c.Switch("rb1"))
	static := c.Access("rb1", guestKeys).HostAs(guestMAC, guestIP4, guestIP6)
	leased := takeLease(t, client, "client")
	must.Eventually(t, "the gateway to be known", func() bool { return passesGuard(t, c, client, leased) })
	ip := leased.Next()
	for name, server := range map[string]*campus.Host{
		"a static station": static, "a neighbor": c.Host("rb1", ""), "an endnode's guest": c.Host("en", ""),
		"another switch's guest": c.Host("rb2", ""), "the client's neighbor": c.Host("rb3", ""),
	} {
		for _, from := range []ether.MAC{server.MAC, genuine} {
			if grantAs(t, server, from, client, ip); passesGuard(t, c, client, ip) {
				t.Errorf("%s is trusted when it sends from %v", name, from)
			}
		}
	}
	if c.Count("proxy_drop_gateway_forged") == 0 {
		t.Error("no forgery was counted")
	}
}

func TestGatewayIsBoundAndKnownAsARouter(t *testing.T) {
	t.Parallel()
	c := campus.New(t)
	gatewayLine(c, 2, sealedGateway)
	guest := c.Host("rb2", "")
	guest.IP4, guest.IP6 = gatewayIP4.Next(), gatewayIP6.Next()
	awaitBroadcast(t, guest, c.Host("rb1", ""))
	mac := gatewayMAC(c.Switch("rb1"))
	for _, ip := range []netip.Addr{gatewayIP4, gatewayIP6, gateway.LinkLocal(gatewayIP6)} {
		if !slices.ContainsFunc(c.Switch("rb1").Bindings(), func(b vswitch.Binding) bool { return b.IP == ip && b.Source == proxy.SourceStatic }) {
			t.Errorf("%v isn't bound", ip)
		}
		for range 2 {
			guest.Say(guest.Query(ip))
			must.Eventually(t, "an answer for "+ip.String(), func() bool {
				return slices.ContainsFunc(guest.Replies(), func(m campus.Message) bool { return m.Target == ip && m.Owner == mac && m.Asker.IsGlobalUnicast() })
			})
		}
	}
	for _, m := range campus.Messages(guest.Segment().Take()) {
		if m.IsReply && m.Src == mac && m.Target.Is6() && !m.Router {
			t.Errorf("%+v would delete a guest's default route", m)
		}
	}
}

func TestGatewaysAndEndnodes(t *testing.T) {
	t.Parallel()
	c := campus.New(t)
	c.Start("rb1")
	c.Start("rb2", withPorts(sealedGateway+",vlan=2"))
	c.Link("rb1", "rb2", "")
	c.Endnode("en", withPorts(sealedGateway))
	c.Segment(ports.Info{}).Join("rb1", "smart=on,trunk=2").Join("en", "uplink=on,esadi=on,trunk=2")
	own, far, served := c.Host("en", "guard=on"), c.Host("rb2", ""), c.Host("en", "guard=on,vlan=2")
	takeLease(t, far, "far")
	for _, guest := range []*campus.Host{own, served} {
		ip := takeLease(t, guest, "guest")
		must.Eventually(t, "the guard to pass "+ip.String(), func() bool { return passesGuard(t, c, guest, ip) })
	}
}

func TestOnlyAGatewayThatGoesForGoodWithdraws(t *testing.T) {
	t.Parallel()
	c := campus.New(t)
	// Only with NAT is it a default router. The guests send nothing to it.
	const spec = "gateway:fd00:1::1/64,dns=off"
	gatewayLine(c, 2, spec)
	guest, neighbor := c.Host("rb2", ""), c.Host("rb1", "")
	reload := func(specs ...string) func() {
		return func() {
			cfg := c.Switch("rb1").Config()
			withPorts(specs...)(&cfg)
			must.Succeed(t, c.Switch("rb1").Reload(cfg))
		}
	}
	for _, step := range []struct {
		what      string
		do        func()
		withdraws bool
	}{
		{"a restart", func() { c.Stop("rb1"); c.Restart("rb1") }, false},
		{"a new name", reload(spec + ",name=b"), false},
		{"a new MTU", reload(spec + ",mtu=1400"), false},
		{"a new address", reload("gateway:fd00:2::1/64,dns=off"), true},
		{"its deletion", func() { must.Succeed(t, c.Switch("rb1").RemovePort("gateway")) }, true},
	} {
		awaitBroadcast(t, neighbor, guest)
		guest.Segment().Take()
		step.do()
		awaitBroadcast(t, neighbor, guest)
		withdrew := slices.ContainsFunc(guest.Segment().Take(), func(f ether.Frame) bool {
			return hasLayer(f, func(ra *layers.ICMPv6RouterAdvertisement) bool { return ra.RouterLifetime == 0 })
		})
		if withdrew != step.withdraws {
			t.Errorf("after %s, the router has withdrawn: %v", step.what, withdrew)
		}
	}
}
