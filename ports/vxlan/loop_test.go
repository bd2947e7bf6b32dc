package vxlan

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/inner"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

// returning is a datagram as a frame, the way that a TAP would deliver it.
func returning(from, to netip.AddrPort, datagram []byte) ports.Frame {
	f := porttest.Packet{UDP: true, Payload: datagram}.Finished()
	copy(f.Body[12:], slices.Concat(from.Addr().AsSlice(), to.Addr().AsSlice()))
	binary.BigEndian.PutUint32(f.Body[20:], uint32(from.Port())<<16|uint32(to.Port()))
	return f
}

// fragment gives an IPv4 packet an identification, and flags with an offset.
func fragment(f ports.Frame, id, bits uint16) ports.Frame {
	f.Body = slices.Clone(f.Body)
	binary.BigEndian.PutUint32(f.Body[4:], uint32(id)<<16|uint32(bits))
	return f
}

func isWarned(p *tunnel) bool { return strings.Contains(p.Info().Detail, "tunnel loop") }

func TestOnlyOwnDatagramsAreRefused(t *testing.T) {
	const first, later = 0x2000, 100
	eachStack(t, func(t *testing.T, env environment) {
		s, far := &Sockets{env: env}, newPeer(t, anyPort)
		p := open(t, s, far.addr)
		r := porttest.Record(t, p)
		own, data := p.hub.addr, datagram(1, porttest.Plain(50))
		otherHost := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.9"), own.Port())
		guests, ours := returning(otherHost, far.addr, data), returning(own, far.addr, data)
		dropped := 0
		passes := func(frames ...ports.Frame) {
			t.Helper()
			for _, f := range frames {
				p.Write([]ports.Frame{f})
				far.expect(f)
			}
		}
		refused := func(frames ...ports.Frame) {
			t.Helper()
			p.Write(frames)
			dropped += len(frames)
			r.ExpectDrops(t, ports.DropTunnelLoop, dropped)
			passes(porttest.Plain(50))
		}

		passes(guests,
			returning(netip.AddrPortFrom(own.Addr(), 9), far.addr, data),
			returning(own, netip.AddrPortFrom(far.addr.Addr(), 9), data),
			returning(own, far.addr, datagram(2, porttest.Plain(50))),
			returning(own, far.addr, data[:7]),
			returning(otherHost, far.addr, datagram(1, returning(otherHost, otherHost, data))),
			fragment(guests, 7, first), fragment(guests, 7, later))
		if isWarned(p) {
			t.Error("a guest's tunnel caused a warning")
		}

		refused(ours, porttest.InTRILL(1, ours))
		for _, port := range p.lanePorts {
			refused(returning(netip.AddrPortFrom(own.Addr(), port), far.addr, data))
		}
		refused(fragment(ours, 7, first), fragment(ours, 7, later))
		passes(fragment(guests, 7, later), fragment(ours, 8, later))
		passes(fragment(returning(netip.AddrPortFrom(own.Addr(), 9), far.addr, data), 7, first), fragment(ours, 7, later))
		// Behind NAT, on the second round.
		refused(returning(otherHost, far.addr, datagram(1, guests)), returning(otherHost, far.addr, datagram(1, fragment(guests, 9, later))))
		if !r.IsUp() {
			t.Error("the link went down")
		}
	})
}

func TestTheLoopWarningLastsUntilThePeerAnswers(t *testing.T) {
	t.Parallel()
	const round = 30 * time.Millisecond
	s, far := &Sockets{env: environment{round: round}}, newPeer(t, anyPort)
	p, other := open(t, s, far.addr), open(t, s, newPeer(t, anyPort).addr)
	porttest.Record(t, p)
	r := porttest.Record(t, other)

	other.Write([]ports.Frame{returning(p.hub.addr, far.addr, datagram(1, hello(1)))})
	r.ExpectDrops(t, ports.DropTunnelLoop, 1)
	must.Eventually(t, "the warning", func() bool { return isWarned(p) })
	broadcast := porttest.Plain(50)
	copy(broadcast.Head, slices.Repeat([]byte{0xff}, len(ether.MAC{})))
	for range 8 {
		far.send(p.hub.addr, datagram(1, hello(2)))
		far.send(p.hub.addr, datagram(1, broadcast))
		time.Sleep(round)
	}
	if !isWarned(p) || isWarned(other) {
		t.Fatalf("the looping tunnel says %q, and the other %q", p.Info().Detail, other.Info().Detail)
	}
	must.Eventually(t, "the warning to end", func() bool {
		far.send(p.hub.addr, datagram(1, porttest.Plain(50)))
		return !isWarned(p)
	})
}

func FuzzOwnDatagrams(f *testing.F) {
	s, to := new(Sockets), netip.MustParseAddrPort("127.0.0.1:9")
	p := must.Get(s.Open(Config{Host: "127.0.0.1", Port: to.Port(), VNI: 1, Local: anyPort})) // It is never started, and sends nothing.
	f.Cleanup(func() { must.Succeed(f, p.Close()) })
	once := returning(to, to, datagram(1, porttest.Plain(50)))
	f.Add(porttest.Bytes(once))
	f.Add(porttest.Bytes(returning(to, to, datagram(1, once))))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if s.own.catch(inner.Find(nil, frame)) && !bytes.Contains(frame, to.Addr().AsSlice()) {
			t.Error("it is not for the peer")
		}
	})
}
