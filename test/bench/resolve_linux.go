package main

import (
	"bytes"
	"net"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// query is a frame that asks for a guest's MAC address.
type query struct {
	etherType ether.Type
	layers    []gopacket.SerializableLayer
}

func arpQuery(from, to member) query {
	return query{ether.TypeARP, []gopacket.SerializableLayer{
		&layers.Ethernet{DstMAC: layers.EthernetBroadcast, SrcMAC: from.MAC[:], EthernetType: layers.EthernetTypeARP},
		&layers.ARP{
			AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
			SourceHwAddress: from.MAC[:], SourceProtAddress: net.ParseIP(from.ip4).To4(),
			DstHwAddress: make([]byte, 6), DstProtAddress: net.ParseIP(to.ip4).To4(),
		},
	}}
}

func ndQuery(from, to member) query {
	target, group := net.ParseIP(to.ip6), net.ParseIP("ff02::1:ff00:0")
	copy(group[13:], target[13:])
	header := &layers.IPv6{Version: 6, HopLimit: 255, NextHeader: layers.IPProtocolICMPv6, SrcIP: net.ParseIP(from.ip6), DstIP: group}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborSolicitation, 0)}
	_ = icmp.SetNetworkLayerForChecksum(header) // It refuses only what isn't IP.
	return query{ether.TypeIPv6, []gopacket.SerializableLayer{
		&layers.Ethernet{DstMAC: append([]byte{0x33, 0x33}, group[12:]...), SrcMAC: from.MAC[:], EthernetType: layers.EthernetTypeIPv6},
		header, icmp,
		&layers.ICMPv6NeighborSolicitation{
			TargetAddress: target, Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: from.MAC[:]}},
		},
	}}
}

// resolver asks, as the first guest, for the second.
type resolver struct {
	*packetSocket
	frame        []byte
	asker, owner member
}

// resolve returns a measure that gives f a resolver. It fails if the owner, not
// the switch, has answered.
func resolve(build func(from, to member) query, f func(resolver) float64) func(*network) float64 {
	return func(n *network) float64 {
		a, b := n.ends()
		q, buf := build(a, b), gopacket.NewSerializeBuffer()
		n.must(gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, q.layers...))
		a.Reach(b.ip6)
		r := resolver{n.openPackets(a, q.etherType), buf.Bytes(), a, b}
		must.Eventually(n.t, "an answer", func() bool { return r.ask(1) == 1 })

		atAsker, _ := a.received()
		atOwner, _ := b.received()
		value := f(r)
		answers, _ := a.received()
		leaked, _ := b.received()
		if answers, leaked = answers-atAsker, leaked-atOwner; leaked > answers/20 { // New guests send a few multicasts.
			n.t.Fatalf("for %.0f answers the owner received %.0f frames", answers, leaked)
		}
		return value
	}
}

// ask sends some queries at once, and returns the number answered.
func (r resolver) ask(count int) (answered int) {
	for range count {
		r.send(r.frame)
	}
	for answered < count && r.await(r.isAnswer) {
		answered++
	}
	return answered
}

func (r resolver) isAnswer(frame []byte) bool {
	return bytes.HasPrefix(frame, r.asker.MAC[:]) && bytes.Contains(frame[ether.HeaderLen:], r.owner.MAC[:])
}

// kiloanswers keeps as many queries in flight as busy guests together might.
func kiloanswers(r resolver) float64 {
	const window = 64
	answers := 0
	r.n.timed(func() { during(r.n.length/2, func() { answers += r.ask(window) }) })
	return r.n.perSecond(float64(answers)) / 1e3
}

// resolveMicroseconds returns the median time of lone queries.
func resolveMicroseconds(r resolver) float64 {
	var times []float64
	r.n.timed(func() {
		during(r.n.length/4, func() {
			time.Sleep(time.Millisecond)
			if start := time.Now(); r.ask(1) == 1 {
				times = append(times, 1e6*time.Since(start).Seconds())
			}
		})
	})
	if len(times) == 0 {
		r.n.t.Fatalf("no query was answered")
	}
	return median(times)
}
