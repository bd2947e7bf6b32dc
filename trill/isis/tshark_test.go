package isis

import (
	"bytes"
	"encoding/json"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// everyPDU returns the frames of a campus that has cause to send each kind.
func everyPDU(t *testing.T, keys []Key) (frames [][]byte) {
	net := newNetwork(t)
	net.observe = func(from *plug, f Frame) {
		h, payload := ether.Header{Dst: f.Dst, Src: from.MAC, Type: ether.TypeISIS}, f.Payload
		if f.Kind == FrameBFD {
			h.Type, payload = ether.TypeIPv4, inUDP(t, payload)
		}
		frames = append(frames, append(h.Append(nil), payload...))
	}
	var nodes []*node
	for i := range ether.Nickname(3) {
		nodes = append(nodes, net.add(Config{Keys: keys, Nickname: 0x1001 + i}))
	}
	nodes[0].SetInterest(Interest{
		Labels: ether.Labels(10, 11, ether.FGL(70000).Label()), ESADI: ether.Labels(10, 11), PullDirectory: ether.Labels(10, 11),
	}, net.now)
	join(finishing(tunnelPort), nodes[0], nodes[1])
	lan := join(lanPort, nodes[1:]...)
	lan.attach(nodes[0], PortConfig{TRILL: true, Untagged: 1, VLANs: ether.Labels(1, 20, 21)})
	join(guestPort, nodes[0])
	net.settle()
	nodes[1].shutDown()
	return frames
}

// inUDP wraps a BFD packet as routers do, since tshark doesn't know the RBridge Channel.
func inUDP(t *testing.T, control []byte) []byte {
	b := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true},
		&layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolUDP, SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2}},
		&layers.UDP{SrcPort: 49152, DstPort: 3784}, gopacket.Payload(control))
	must.Succeed(t, err)
	return b.Bytes()
}

// packet is the values of each field that tshark was asked for.
type packet map[string][]string

// has reports whether the packet has each of some terms like "field=value".
func (p packet) has(terms string) bool {
	return !slices.ContainsFunc(strings.Fields(terms), func(term string) bool {
		field, value, _ := strings.Cut(term, "=")
		return !slices.Contains(p[field], value)
	})
}

func dissect(t *testing.T, frames [][]byte, terms string) (packets []packet) {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(1<<16, layers.LinkTypeEthernet)
	for _, f := range frames {
		if err == nil {
			err = w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(f), Length: len(f)}, f)
		}
	}
	must.Succeed(t, err)
	fields := map[string]bool{}
	for term := range strings.FieldsSeq(terms) {
		field, _, _ := strings.Cut(term, "=")
		fields["-e"+field] = true
	}
	cmd := exec.Command("tshark", append([]string{"-n", "-r", "-", "-T", "json"}, slices.Sorted(maps.Keys(fields))...)...)
	var complaints strings.Builder
	cmd.Stdin, cmd.Stderr = &file, &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err, complaints.String())
	}
	var shown []struct {
		Source struct{ Layers packet } `json:"_source"`
	}
	must.Succeed(t, json.Unmarshal(out, &shown))
	for _, s := range shown {
		packets = append(packets, s.Source.Layers)
	}
	return packets
}

// expectations each describe a packet that must be there. H, L and C stand for
// the prefixes of tshark's fields.
var expectations = strings.Split(strings.NewReplacer("H.", "isis.hello.", "L.", "isis.lsp.", "C.", "isis.lsp.rt_capable.").Replace(`
	isis.type=17 H.source_id=0200.0000.0001 H.holding_timer=4 H.adjacency_state=0 H.neighbor_systemid=0200.0000.0002
		H.vlan_flags.port_id=1 H.vlan_flags.nickname=0x1001 H.vlan_flags.tr=1 H.bfd_enabled.nlpid=0xc0
		H.trill.maximum_version=0 H.trill.hello_reduction=0 H.trill.unassigned_2=1;
	isis.type=17 H.source_id=0200.0000.0002 H.holding_timer=0 H.adjacency_state=2;
	isis.type=15 H.source_id=0200.0000.0003 H.priority=64 H.lan_id=0200.0000.0003.01 H.vlan_flags.af=1 H.vlan_flags.by=0
		H.vlan_flags.designated_vlan=1 H.af.nickname=0x1001 H.af.start_vlan=20 H.af.end_vlan=21
		H.trill_neighbor.sf=1 H.trill_neighbor.lf=1 H.trill_neighbor.mtu=1470 H.trill_neighbor.snpa=02ee.0001.0002;
	isis.type=15 H.source_id=0200.0000.0001 H.vlan_flags.outer_vlan=21 H.vlan_flags.af=1;
	isis.type=15 H.vlan_flags.ac=1 H.vlan_flags.port_id=3 H.priority=62;
	isis.type=18 L.lsp_id=0200.0000.0001.00-00 L.hostname=rb1 L.originating_lsp_buffer_size=1470 L.overload=0
		C.nickname.nickname=0x1001 C.nickname.nickname_priority=192 C.nickname.tree_root_priority=36864
		C.trill.maximum_version=0 C.trill.fgl_safe=1 C.trees.nof_trees_to_compute=4 C.trees.maximum_nof_trees_to_compute=16
		C.interested_vlans.vlan_start_id=10 C.interested_vlans.vlan_end_id=11 C.interested_vlans.multicast_ipv4=1
		L.ext_is_reachability.is_neighbor_id=0200.0000.0002.00 L.ext_is_reachability.is_neighbor_id=0200.0000.0003.01
		L.ext_is_reachability.metric=2000;
	isis.type=18 L.lsp_id=0200.0000.0003.01-00 L.ext_is_reachability.is_neighbor_id=0200.0000.0001.00 L.ext_is_reachability.metric=0;
	isis.type=18 L.lsp_id=0200.0000.0002.00-00 L.remaining_life=0 L.purge_originator_id.system_id=0200.0000.0002;
	isis.type=24 isis.csnp.source_id=0200.0000.0003 isis.csnp.end_lsp_id=ffff.ffff.ffff.ff-ff isis.csnp.lsp_id=0200.0000.0003.01-00;
	isis.type=26 isis.psnp.source_id=0200.0000.0001 isis.csnp.lsp_id=0200.0000.0002.00-00;
	isis.type=11;
	isis.type=23 frame.len=1484;
	isis.type=28 frame.len=1484;
	bfd.version=1 bfd.sta=0x03 bfd.detect_time_multiplier=3 bfd.desired_min_tx_interval=100000 bfd.required_min_rx_interval=100000;
	bfd.sta=0x00 bfd.diag=0x07`), ";")

func TestTsharkReadsEveryPDU(t *testing.T) {
	need.Tools(t, "tshark")
	plain, signed := everyPDU(t, nil), everyPDU(t, []Key{newKey})
	packets := dissect(t, slices.Concat(plain, signed),
		strings.Join(expectations, " ")+" _ws.malformed _ws.expert.message isis.lsp.checksum.status isis.clv.key_id bfd.auth.type")
	want(t, "packets", len(packets), len(plain)+len(signed))

	for _, part := range [][]packet{packets[:len(plain)], packets[len(plain):]} {
		for _, terms := range expectations {
			if !slices.ContainsFunc(part, func(p packet) bool { return p.has(terms) }) {
				t.Errorf("no packet has%s", terms)
			}
		}
	}
	for i, p := range packets {
		// Of MTU PDUs and flooding-scoped ones tshark knows only the common header.
		if p.has("isis.type=23") || p.has("isis.type=28") || p.has("isis.type=11") {
			continue
		}
		// Nor does it know the Interested Labels sub-TLV, or the Scope Flooding Support TLV.
		remarks := slices.DeleteFunc(p["_ws.expert.message"], func(s string) bool {
			return s == "Unknown SubTlv: Type: 15, Length: 13" || strings.HasPrefix(s, "Dissector for IS-IS CLV (243) code not implemented")
		})
		switch {
		case p["_ws.malformed"] != nil, len(remarks) > 0:
			t.Errorf("tshark complains: %v", p)
		case p.has("isis.type=18") && !p.has("isis.lsp.remaining_life=0") && !p.has("isis.lsp.checksum.status=1"):
			t.Errorf("a bad checksum: %v", p)
		case (p.has("isis.clv.key_id=2") || p.has("bfd.auth.type=5")) != (i >= len(plain)):
			t.Errorf("packet %d has the wrong authentication: %v", i, p)
		}
	}
}
