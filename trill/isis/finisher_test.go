package isis

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func (p *plug) finishers() []ether.MAC { return p.node.published.Links[p.ID].Finishers }

func finishing(kind PortConfig) PortConfig {
	kind.Finisher = true
	return kind
}

func TestOnlyNeighborsThatSaySoAreFinishers(t *testing.T) {
	for _, kind := range []PortConfig{tunnelPort, lanPort} {
		net, w := newNetwork(t), new(wire)
		older, newer := w.attach(net.add(Config{}), kind), w.attach(net.add(Config{}), finishing(kind))
		net.settle()
		want(t, "the older's finishers", older.finishers(), []ether.MAC{newer.MAC})
		want(t, "the newer's finishers", len(newer.finishers()), 0)
		w.cut()
		net.within(time.Second, "the mark goes with the adjacency", func() bool { return len(older.finishers()) == 0 })
	}
}

func TestFinisherThatRestartsAsNoneLosesTheMarkWithItsFirstHello(t *testing.T) {
	for _, keys := range [][]Key{nil, {oldKey}} {
		net := newNetwork(t)
		w := join(finishing(tunnelPort), net.add(Config{Keys: keys}), net.add(Config{Keys: keys}))
		near, far := w.plugs[0], w.plugs[1]
		net.settle()
		want(t, "finishers", near.finishers(), []ether.MAC{far.MAC})

		far.node.kill()
		far.Finisher = false
		far.node.start()
		net.within(latency, "the mark is gone", func() bool { return len(near.finishers()) == 0 })
		net.always(3*time.Second, "it stays away", func() bool { return len(near.finishers()) == 0 })
		want(t, "connected", net.connected(), true)
	}
}

func TestUnsignedHelloMakesNoFinisher(t *testing.T) {
	net := newNetwork(t)
	keyed := Config{Keys: []Key{oldKey}}
	w := join(tunnelPort, net.add(keyed), net.add(keyed))
	near, far := w.plugs[0], w.plugs[1]
	net.settle()
	h := far.node.ports[far.ID].hello()
	h.Port.Finisher = true
	for _, test := range []struct {
		hello     pdu.PDU
		finishers int
	}{{h.Encode(), 0}, {far.node.keys.Sign(h.Encode()), 1}} {
		near.receive(far, Frame{Payload: test.hello})
		near.node.advance()
		want(t, "finishers", len(near.finishers()), test.finishers)
	}
}
