package esadi

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// samplePDUs returns an LSP and the CSNP that follows it.
func samplePDUs(t *testing.T) (lsp, csnp pdu.PDU) {
	c, rb := newCampus(t, 2)
	rb[0].advertise(station(1), station(2), binding(1))
	rb[0].in.Push(Change{Entry: binding6(3), Switch: 0x1234}, c.Now)
	rb[0].in.SetPushStatus(vlan, Active, c.Now)
	c.Run(prompt)
	return c.Sent[0].Payload, c.Sent[1].Payload
}

// The octets are worked out from RFC 7356 §3, RFC 6165 §2.2, RFC 6823 §3.1,
// RFC 7357 §6.1, RFC 8171 §7.1 and RFC 7961 §2. Tshark checks the checksum.
func TestPDUsOnTheWire(t *testing.T) {
	lsp, csnp := samplePDUs(t)
	checksum := fmt.Sprintf("%04x", lsp.Summary().Checksum)
	want := `83 1b 01 06 0a 01 00 c0  0075 04b0 020000000001 0000 00000001` + checksum + `01
		0093 0011  0000 20 0000 020000000001 020000000002
		00fb 0041  00 0001
			0001 0004  40 1e c0 3f
			000a 0011  0011 0000 40 20 21 020000000001 0a000001
			000a 001d  001d 1234 80 20 22 020000000003 fd000000000000000000000000000003`
	if !bytes.Equal(lsp, must.Hex(want)) {
		t.Errorf("the LSP is %x", []byte(lsp))
	}
	want = `83 21 01 06 0b 01 00 40  0035 02000000000100 0200000000010000 0200000000010000
		0009 0010  04af 0200000000010000 00000001` + checksum
	if !bytes.Equal(csnp, must.Hex(want)) {
		t.Errorf("the CSNP is %x", []byte(csnp))
	}
}

// Tshark doesn't know flooding scopes. It reads the LSP's header if that has the
// type of a Level 1 LSP, and MAC Reachability if that is a standard TLV.
func TestTsharkReadsWhatItKnows(t *testing.T) {
	need.Tools(t, "tshark")
	lsp, _ := samplePDUs(t)
	retyped := slices.Clone(lsp)
	retyped[4], retyped[7] = byte(pdu.TypeLSP), 1
	standard := pdu.LSP{Summary: lsp.Summary()}
	for code, value := range lsp.TLVs() {
		if code == codeMACReachability {
			standard.Body = pdu.Standard.Append(nil, code, value)
		}
	}
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(1<<16, layers.LinkTypeEthernet)
	for _, p := range []pdu.PDU{lsp, retyped, standard.Encode()} {
		h := ether.Header{Dst: trill.AllEgressRBridges, Src: station(9).MAC, VLAN: 10, Type: ether.TypeISIS}
		frame := append(h.Append(nil), p...)
		err = errors.Join(err, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	cmd := exec.Command("tshark", strings.Fields(`-n -r - -T fields -e isis.type -e isis.lsp.lsp_id -e isis.lsp.checksum.status
		-e isis.lsp.mac_reachability.confidence -e isis.lsp.mac_reachability.vlan
		-e isis.lsp.mac_reachability.chassismac -e isis.lsp.mac_reachability.fanmcast`)...)
	cmd.Stdin = &file
	out, runErr := cmd.Output()
	if err = errors.Join(err, runErr); err != nil {
		t.Fatal(err)
	}
	const want = "10 18 0200.0000.0001.00-00 1 18 0200.0000.0001.00-00 1 32 0 02:00:00:00:00:01 02:00:00:00:00:02"
	if got := strings.Join(strings.Fields(string(out)), " "); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

// foreignBody has forms that this implementation reads but doesn't write.
const foreignBody = `0093 000b  0000 ff 0005 020000000001
	0093 000b  0000 20 0000 ffffffffffff
	0093 0006  0000 20 0000 02
	7777 0001  00
	00fb 0003  00 0002
	00fb 0036  04 0001 c0000201
		0001 0005  7f 0a 60 01 99
		0001 0003  01 0a 00
		00fd 0012  02 abcd 0093 000b 0007 80 0000 020000000002
		000a 0005  0000000000`

func TestForeignLSP(t *testing.T) {
	var c content
	c.read(must.Hex(foreignBody))
	got := fmt.Sprint(c.items, c.parameters, c.ignored)
	const want = "[{{0x0000 false 254} {02:00:00:00:00:01 invalid IP}} {{0x0007 false 128} {02:00:00:00:00:02 invalid IP}}] {127 3 1} 2"
	if got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestDropsAreCounted(t *testing.T) {
	lsp, _ := samplePDUs(t)
	with := func(at int, octet byte) []byte {
		b := slices.Clone(lsp)
		b[at] = octet
		return b
	}
	stranger := pdu.SNP{Scope: pdu.ExtendedCircuit, Source: trill.SystemID{9}}.Encode()
	for name, payload := range map[string][]byte{
		"drop_malformed": lsp[:40], "drop_unsupported": with(7, 65), "drop_checksum": with(40, 9), "drop_no_neighbor": stranger,
	} {
		c, rb := newCampus(t, 2)
		rb[1].in.Receive(vlan, payload, c.Now)
		rb[1].in.Receive(vlan+1, lsp, c.Now)
		rb[1].mustCount(name)
		rb[1].mustCount("drop_other_label")
		c.mustAgreeIn(0)
	}
}

// FuzzReceive checks that the campus recovers from any one PDU.
func FuzzReceive(f *testing.F) {
	first, second := trill.SystemID{2, 5: 1}, trill.SystemID{2, 5: 2}
	for _, system := range []trill.SystemID{first, second} {
		s := pdu.Summary{ID: lspID(system, 1), Sequence: 9, Lifetime: 100}
		f.Add([]byte(pdu.LSP{Summary: s, Scope: pdu.ExtendedCircuit, Body: must.Hex(foreignBody)}.Encode()))
		f.Add([]byte(pdu.Purge(pdu.ExtendedCircuit, lspID(system, 0), 9, system).Encode()))
		f.Add([]byte(pdu.SNP{Scope: pdu.ExtendedCircuit, Source: first, Entries: []pdu.Summary{s}}.Encode()))
		f.Add([]byte(pdu.SNP{Scope: pdu.ExtendedCircuit, Source: first, Complete: true, Last: pdu.LastLSPID, Entries: []pdu.Summary{s}}.Encode()))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		c, rb := newCampus(t, 2)
		rb[0].advertise(hosts(0, 2)...)
		rb[1].advertise(hosts(1, 3)...)
		c.Run(prompt)
		payload = slices.Clone(payload)
		if p, err := pdu.Parse(payload); err == nil && p.Type().IsLSP() {
			p.SetChecksum()
		}
		rb[1].in.Receive(vlan, payload, c.Now)
		c.mustAgreeIn(maxAge + time.Minute)
	})
}
