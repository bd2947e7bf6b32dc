package endnode

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

var endnodeHello = must.Hex(`
	83 1b 01 06 0f 01 00 01     # A Level 1 LAN hello.
	01 0200000e0001             # The port's MAC as system ID (RFC 8171 §5.1).
	0003 006b                   # Holding time, length.
	00 0200000e0001 01          # Priority, LAN ID.
	01 02 0100  81 01 c0        # Area zero, TRILL.
	8f 0c 0000 01 08            # Special VLANs and Flags:
	  0001 0000 4001 0001       #   port 1, no nickname, AC alone (RFC 8171 §5.2).
	91 0a c0 00 0000 0200000b0001  # It hears the edge.
	fb 2d 00 0001               # GENINFO of TRILL.
	  16 04 0003 0000           #   Smart-Parameters (RFC 8384, figure 2).
	  17 10 00 00000a           #   Smart-MAC in VLAN 10 (figure 3).
	    02000000000a 0200000e0000
	  17 10 80 011170           #   F set: fine-grained label 70000.
	    02000000000b 0200000e0000`)

var edgeHello = must.Hex(`
	83 1b 01 06 0f 01 00 01
	01 0200000b0001
	0003 006d
	40 0200000b0001 01
	01 02 0100  81 01 c0
	8f 0c 0000 01 08 0001 1001 4001 0001
	91 0a c0 00 0000 0200000e0001  # Its endnode (RFC 7176 §2.5).
	fb 09 00 0001 16 04 0003 0000
	f2 24 000b0001 00           # Router Capability.
	  06 05 00 0000 1001        #   Nickname (RFC 7176 §2.3.2).
	  08 04 0001 2001           #   Tree Identifiers (§2.3.4).
	  08 04 0002 2002
	  0a 0a 0000 d00a 000a 00000000  # ESADI in VLAN 10 (RFC 7357 §7.1).`)

func TestHellosOnTheWire(t *testing.T) {
	w := newWorld(t)
	e, n := w.edge(Config{}), w.node(Config{})
	e.SetCampus(Campus{Nickname: 0x1001, Trees: []ether.Nickname{0x2001, 0x2002}, Multiattach: ether.Labels(10, 99)}, w.now)
	n.Announce(Station{10, mac(0xa)}, 7)
	n.Announce(Station{fgl, mac(0xb)}, 7)
	w.join(n, e)
	w.wait(time.Second)
	if !bytes.Equal(n.last, endnodeHello) {
		t.Errorf("the endnode sent\n%x; want\n%x", n.last, endnodeHello)
	}
	if !bytes.Equal(e.last, edgeHello) {
		t.Errorf("the edge sent\n%x; want\n%x", e.last, edgeHello)
	}
}

// bare returns a hello of the first endnode with nothing but the given TLVs.
func bare(tlvs string) []byte {
	b := must.Hex("83 1b 01 00 0f 01 00 00  01 0200000e0001 001e 0000 00 00000000000000" + tlvs)
	b[17], b[18] = byte(len(b)>>8), byte(len(b))
	return b
}

const parameters = " 16 04 0009 0000 "

func TestDecoding(t *testing.T) {
	for name, c := range map[string]struct {
		tlvs string
		want pdu.SmartHello
	}{
		"the first parameters count, without their flags": {
			"fb 0f 000001 16 04 0009 ffff 16 04 0001 0000", pdu.SmartHello{},
		},
		"addresses in GENINFO are skipped": {
			"fb 1d 0c0001 c0000201 20010db8000000000000000000000001" + parameters, pdu.SmartHello{},
		},
		"other applications and types are skipped": {
			"fb 05 000002 ffff  fb 0c 000001 63 01 00" + parameters, pdu.SmartHello{},
		},
		"M is read, and unused bits are not": {
			"fb 15 000001" + parameters + "17 0a 7f fff00a 02000000000a",
			pdu.SmartHello{MACs: []pdu.SmartMACs{{Label: 10, Multihomed: true, MACs: []ether.MAC{mac(0xa)}}}},
		},
		"the first nickname counts": {
			"fb 09 000001" + parameters + "f2 19 0000000000 06 0a 40 8000 1001 40 8000 1002  08 06 0001 2001 2002",
			pdu.SmartHello{Nickname: 0x1001, Trees: []ether.Nickname{0x2001, 0x2002}},
		},
	} {
		p, err := pdu.Parse(bare(c.tlvs))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		c.want.Source, c.want.HoldingTime = ether.MAC{2, 0, 0, 0xe, 0, 1}, 9
		if got, err := p.SmartHello(); err != nil || !reflect.DeepEqual(*got, c.want) {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, err, c.want)
		}
	}
}

func TestBadHellosAreCounted(t *testing.T) {
	lsp := must.Hex("83 1b 01 06 12 01 00 01 001b 04b0 0200000e00010000 00000001 0000 01")
	for name, c := range map[string]struct {
		data    []byte
		counter string
	}{
		"no GENINFO":         {bare(""), "hellos_without_parameters"},
		"MACs alone":         {bare("fb 0f 000001 17 0a 00 00000a 02000000000a"), "hellos_without_parameters"},
		"empty":              {nil, "drop_malformed"},
		"cut short":          {endnodeHello[:len(endnodeHello)-1], "drop_malformed"},
		"short GENINFO":      {bare("fb 02 0000"), "drop_malformed"},
		"missing address":    {bare("fb 09 080001" + parameters), "drop_malformed"},
		"short parameters":   {bare("fb 07 000001 16 02 0009"), "drop_malformed"},
		"half a MAC":         {bare("fb 12 000001" + parameters + "17 07 00 00000a 020000"), "drop_malformed"},
		"overlong sub-TLV":   {bare("fb 0b 000001" + parameters + "17 0a"), "drop_malformed"},
		"reserved nickname":  {bare("fb 09 000001" + parameters + "f2 0c 0000000000 06 05 00 0000 ffc0"), "drop_malformed"},
		"an LSP":             {lsp, "drop_unsupported"},
		"in another's name":  {edgeHello, "drop_bad_source"},
		"from another edge":  {bare("fb 09 000001" + parameters + "f2 0c 0000000000 06 05 00 0000 1002"), "hellos_of_own_kind"},
		"signed, but no key": {auth.Keys{auth.NewKey(1, []byte("k"))}.Sign(bytes.Clone(endnodeHello)), "drop_authentication"},
	} {
		w := newWorld(t)
		e := w.edge(Config{})
		w.join(e)
		e.Receive(1, ether.MAC{2, 0, 0, 0xe, 0, 1}, c.data, w.now)
		if got := e.Counters(); got[c.counter] != 1 || len(e.Neighbors()) != 0 {
			t.Errorf("%s: %d endnodes and counters %v; want none, and one in %s", name, len(e.Neighbors()), got, c.counter)
		}
	}
}

// The limits are chosen so that no hello is larger than every TRILL link carries.
func TestTheLargestHellosFit(t *testing.T) {
	cfg := Config{Keys: []auth.Key{auth.NewKey(1, []byte("k"))}}
	for perLabel := 1; perLabel <= MaxStations; perLabel++ {
		w := newWorld(t)
		n := w.node(cfg)
		for i := range MaxStations + 1 {
			n.Announce(Station{ether.Label(1 + i/perLabel), mac(i)}, 1)
		}
		w.join(n, w.edge(cfg), w.edge(cfg), w.edge(cfg), w.edge(cfg))
		if len(n.last) > pdu.MaxSize || len(n.view.Attachments) != MaxEdges {
			t.Fatalf("with %d stations a label, a hello to %d edges has %d octets", perLabel, len(n.view.Attachments), len(n.last))
		}
	}

	w := newWorld(t)
	var labels []ether.Label
	for i := range 100 {
		labels = append(labels, ether.FGL(2*i).Label())
	}
	w.labels = ether.Labels(labels...)
	e := w.edge(cfg)
	e.SetCampus(Campus{Nickname: 1, Trees: make([]ether.Nickname, 16), Multiattach: w.labels, Pull: w.labels}, w.now)
	sides := []side{e}
	for range MaxEndnodes + 1 {
		sides = append(sides, w.node(cfg))
	}
	w.join(sides...)
	if len(e.last) > pdu.MaxSize || len(e.Neighbors()) != MaxEndnodes || e.Counters()["drop_neighbor_limit"] == 0 {
		t.Errorf("a hello to %d endnodes has %d octets", len(e.Neighbors()), len(e.last))
	}
}

func FuzzSmartHello(f *testing.F) {
	f.Add(endnodeHello)
	f.Add(edgeHello)
	f.Fuzz(func(t *testing.T, data []byte) {
		var src ether.MAC
		copy(src[:], data[min(9, len(data)):])
		w := newWorld(t)
		e, n := w.edge(Config{}), w.node(Config{})
		w.join(e)
		w.join(n)
		e.Receive(1, src, data, w.now)
		n.Receive(1, src, data, w.now)
		w.wait(0)
		for s := range e.pins {
			if !w.labels.Contains(s.Label) || !s.MAC.IsStation() {
				t.Fatalf("%v was granted", s)
			}
		}

		p, err := pdu.Parse(data)
		if err != nil || len(p) > pdu.MaxSize {
			return
		}
		h, err := p.SmartHello()
		if recognized := IsHello(data); err != nil {
			return
		} else if !recognized && p.Type() == pdu.TypeLANHello {
			t.Fatalf("%+v isn't taken for a Smart-Hello", h)
		}
		again, err := h.Encode().SmartHello()
		if err != nil || !reflect.DeepEqual(h, again) {
			t.Fatalf("%+v came back as %+v, %v", h, again, err)
		}
	})
}
