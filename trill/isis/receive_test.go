package isis

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// bench is a settled switch with a tunnel, a LAN and an access link, each with
// another switch at its far end. tape has what those sent, by port.
type bench struct {
	*node
	tape map[ether.PortID][]Frame
}

const (
	onTunnel ether.PortID = iota + 1
	onLAN
	onAccess
)

func newBench(t testing.TB, cfg Config) bench {
	net := newNetwork(t)
	b := bench{net.add(cfg), map[ether.PortID][]Frame{}}
	net.observe = func(from *plug, f Frame) {
		if to := from.wire.plugs[0]; to != from {
			b.tape[to.ID] = append(b.tape[to.ID], f)
		}
	}
	for _, kind := range []PortConfig{tunnelPort, lanPort, sharedPort} {
		join(kind, b.node, net.add(cfg))
	}
	net.run(400 * time.Millisecond)
	net.observe = nil
	return b
}

// last returns a copy of the last PDU of a type that came to a port.
func (b bench) last(id ether.PortID, t pdu.Type) pdu.PDU {
	for _, f := range slices.Backward(b.tape[id]) {
		if isType(f, t) {
			return slices.Clone(f.Payload)
		}
	}
	b.net.t.Fatalf("port %d got no PDU of type %d", id, t)
	return nil
}

// state returns all that the switch shows, but for its notes on rejected hellos.
func (b bench) state() string {
	neighbors := slices.DeleteFunc(b.Neighbors(), func(n Neighbor) bool { return n.State == StateDown })
	text, err := json.Marshal([]any{neighbors, b.Ports(), b.LSDB(b.net.now), b.Topology(), b.due})
	must.Succeed(b.net.t, err)
	return string(text)
}

// feed gives the switch one packet, and returns the counter that took it. A drop
// must change nothing, and cause nothing to be sent.
func (b bench) feed(id ether.PortID, stranger bool, f Frame) (counter string) {
	t, to := b.net.t, b.plugs[id-1]
	t.Helper()
	from := *to.wire.plugs[1]
	if stranger {
		from.MAC[1]++
	}
	state, table, flying, before := b.state(), b.published, len(b.net.flying), b.Counters()
	to.receive(&from, f)
	changed := b.Counters()
	maps.DeleteFunc(changed, func(name string, n uint64) bool {
		return n == before[name] || !strings.HasPrefix(name, "drop_") && !strings.HasSuffix(name, "_received")
	})
	if len(changed) != 1 {
		t.Fatalf("one packet changed the counters %v", changed)
	}
	counter = slices.Collect(maps.Keys(changed))[0]
	b.advance()
	if strings.HasPrefix(counter, "drop_") && (b.state() != state || b.published != table || len(b.net.flying) != flying) {
		t.Fatalf("a packet under %s had an effect\nbefore %s\n after %s", counter, state, b.state())
	}
	return counter
}

func TestUnexpectedPDUsAreCountedAndChangeNothing(t *testing.T) {
	b := newBench(t, Config{})
	with := func(p pdu.PDU, at int, value byte) pdu.PDU { p[at] = value; return p }
	badBody := pdu.LSP{Summary: pdu.Summary{ID: 1 << 16, Sequence: 1, Lifetime: 1}, Body: []byte{22, 1, 0}}
	for name, test := range map[string]struct {
		port     ether.PortID
		stranger bool
		frame    Frame
		want     count
	}{
		"nothing":                {onTunnel, false, Frame{}, dropMalformed},
		"a cut hello":            {onTunnel, false, Frame{Payload: b.last(onTunnel, pdu.TypeP2PHello)[:30]}, dropMalformed},
		"a Level 2 LSP":          {onTunnel, false, Frame{Payload: with(b.last(onTunnel, pdu.TypeLSP), 4, 20)}, dropUnsupported},
		"another scope":          {onTunnel, false, Frame{Payload: pdu.SNP{Scope: pdu.ExtendedCircuit}.Encode()}, dropUnsupported},
		"a damaged LSP":          {onTunnel, false, Frame{Payload: with(b.last(onTunnel, pdu.TypeLSP), 20, 1)}, dropChecksum},
		"an LSP with a bad TLV":  {onTunnel, false, Frame{Payload: badBody.Encode()}, dropMalformed},
		"a backward CSNP":        {onTunnel, false, Frame{Payload: pdu.SNP{Complete: true, First: 1}.Encode()}, dropMalformed},
		"a router's hello":       {onTunnel, false, Frame{Payload: with(b.last(onTunnel, pdu.TypeP2PHello), 7, 3)}, dropNotTRILL},
		"a LAN hello":            {onTunnel, false, Frame{Payload: b.last(onLAN, pdu.TypeLANHello)}, dropLinkType},
		"our own system ID":      {onTunnel, false, Frame{Payload: with(b.last(onTunnel, pdu.TypeP2PHello), 14, 1)}, dropOwnSystem},
		"a signature":            {onTunnel, false, Frame{Payload: b.last(onTunnel, pdu.TypeLSP).Append(pdu.CodeAuthentication, nil)}, dropAuthentication},
		"a stranger's LSP":       {onTunnel, true, Frame{Payload: b.last(onTunnel, pdu.TypeLSP)}, dropNoAdjacency},
		"an old MTU-ack":         {onTunnel, false, Frame{Payload: b.last(onTunnel, pdu.TypeMTUAck)}, dropMTUUnexpected},
		"a jumbo MTU-probe":      {onTunnel, false, Frame{Payload: pdu.MTU{Prober: systemID(2)}.Encode(9000)}, dropMTUTooBig},
		"a foreign VLAN":         {onLAN, false, Frame{VLAN: 7, Payload: b.last(onLAN, pdu.TypeLANHello)}, dropVLAN},
		"an access port's LSP":   {onAccess, false, Frame{VLAN: 1, Payload: b.last(onTunnel, pdu.TypeLSP)}, dropAccessPort},
		"BFD on an access port":  {onAccess, false, Frame{Kind: FrameBFD}, dropBFDNoSession},
		"an empty packet of BFD": {onTunnel, false, Frame{Kind: FrameBFD}, dropBFDMalformed},
	} {
		want(t, name, b.feed(test.port, test.stranger, test.frame), countNames[test.want])
	}
}

// TestACampusRecoversFromDamagedPackets reaches the states that take many packets.
func TestACampusRecoversFromDamagedPackets(t *testing.T) {
	for seed := range uint64(*seeds) {
		b, random := newBench(t, Config{}), rand.New(rand.NewPCG(seed, 0))
		for range 300 {
			id := onTunnel + ether.PortID(random.IntN(3))
			f := b.tape[id][random.IntN(len(b.tape[id]))]
			f.Payload = slices.Clone(f.Payload)
			for range random.IntN(3) {
				f.Payload[random.IntN(min(len(f.Payload), 100))] ^= 1 << random.IntN(8)
			}
			b.feed(id, random.IntN(8) == 0, f)
			b.net.run(time.Duration(random.IntN(5)) * time.Millisecond)
		}
		// A damaged holding time may be long, and only a new link ends that.
		for _, p := range b.plugs {
			p.setLink(false)
			p.setLink(true)
		}
		b.net.within(time.Minute, fmt.Sprint("the routes are back, with seed ", seed), func() bool {
			return b.route(b.net.nodes[1]) != nil && b.route(b.net.nodes[2]) != nil
		})
	}
}

var seeds = flag.Uint("seeds", 3, "how many runs of damaged packets to try")

// FuzzReceive gives a switch two packets on a port, and then lets it run.
func FuzzReceive(f *testing.F) {
	const bfdFlag, strangerFlag, keyedFlag = 4, 8, 16
	recorded := newBench(f, Config{})
	for id := onTunnel; id <= onAccess; id++ {
		sizes := map[int]bool{}
		for _, frame := range recorded.tape[id] {
			if !sizes[len(frame.Payload)] {
				f.Add(uint8(id-1)|uint8(frame.Kind)*bfdFlag, frame.Payload, recorded.tape[id][0].Payload)
			}
			sizes[len(frame.Payload)] = true
		}
	}
	f.Fuzz(func(t *testing.T, flags uint8, first, second []byte) {
		var cfg Config
		if flags&keyedFlag != 0 {
			cfg.Keys = []Key{oldKey}
		}
		b, id := newBench(t, cfg), onTunnel+ether.PortID(flags&3%3)
		frames := []Frame{{Payload: slices.Clone(first)}, {Payload: slices.Clone(second)}}
		if flags&bfdFlag != 0 {
			frames[0].Kind = FrameBFD
		}
		for _, frame := range frames {
			// Few changes would get past the checksum otherwise.
			if p, err := pdu.Parse(frame.Payload); err == nil && p.Type().IsLSP() {
				p.SetChecksum()
			}
			frame.VLAN = b.plugs[id-1].Untagged
			b.feed(id, flags&strangerFlag != 0, frame)
		}
		b.net.run(time.Second)
		if safe := id == onAccess || cfg.Keys != nil; safe && (b.net.counted(adjacenciesDown) > 0 || len(b.published.Routes) != 2) {
			t.Fatalf("the campus was disturbed:\n%s", &b.logged)
		}
	})
}
