package endnode

import (
	"bytes"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func TestARequestForESADIHoldsWhereTheEndnodeHasStations(t *testing.T) {
	w := newWorld(t)
	w.labels, w.esadi = ether.Labels(1, 10, 11, 12, fgl), true
	e, n := w.edge(Config{}), w.node(Config{})
	for i, label := range []ether.Label{10, 12, 99, fgl} {
		n.Announce(Station{label, mac(i)}, 7)
	}
	w.join(n, e)
	request := must.Hex(`
		f2 20 000e0001 00                    # Router Capability, without a nickname.
		  0a 0a 0000 d00a 0063 00000000      #   ESADI in VLANs 10 to 99 (RFC 7357 §7.1).
		  0f 0d 0000 d0 011170 011170 00000000`)
	if !bytes.HasSuffix(n.last, request) {
		t.Errorf("the hello\n%x doesn't end with\n%x", n.last, request)
	}
	if got := e.links[1].ESADI[0]; !got.Equal(ether.Labels(10, 12, fgl)) || !e.Neighbors()[0].ESADI {
		t.Errorf("the edge takes the request for %v", got)
	}
}

func TestTheLargestHellosFitWithARequest(t *testing.T) {
	cfg := Config{Keys: []auth.Key{auth.NewKey(1, []byte("k"))}}
	for perLabel := 1; perLabel < MaxStations; perLabel++ {
		w := newWorld(t)
		w.esadi = true
		n := w.node(cfg)
		n.Announce(Station{fgl, mac(0)}, 1)
		for i := range MaxStations {
			n.Announce(Station{ether.Label(1 + i/perLabel), mac(i)}, 1)
		}
		w.join(n, w.edge(cfg), w.edge(cfg), w.edge(cfg), w.edge(cfg))
		if h := must.Get(must.Get(pdu.Parse(n.last)).SmartHello()); len(n.last) > pdu.MaxSize || len(h.Interests) != 2 {
			t.Fatalf("with %d stations a label, a hello has %d octets and the request %v", perLabel, len(n.last), h.Interests)
		}
	}
}
