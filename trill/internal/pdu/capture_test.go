package pdu

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// TestARoutersCaptureReadsAsInTshark uses IS-IS for IP, which has the same
// headers as TRILL's.
func TestARoutersCaptureReadsAsInTshark(t *testing.T) {
	path := need.Capture(t, "ISIS_level1_adjacency.pcap")
	need.Tools(t, "tshark")
	args := []string{"-n", "-r", path, "-T", "fields"}
	for field := range strings.FieldsSeq(`type hello.source_id hello.holding_timer hello.priority hello.lan_id
		lsp.lsp_id lsp.sequence_number lsp.remaining_life lsp.checksum lsp.hostname
		csnp.source_id csnp.start_lsp_id csnp.end_lsp_id csnp.lsp_id csnp.lsp_seq_num csnp.lsp_remain_life csnp.lsp_checksum`) {
		args = append(args, "-e", "isis."+field)
	}
	shown, err := exec.Command("tshark", args...).Output()
	must.Succeed(t, err)
	file, err := os.ReadFile(path)
	must.Succeed(t, err)
	packets, err := pcapgo.NewReader(bytes.NewReader(file))
	must.Succeed(t, err)
	for line := range strings.Lines(string(shown)) {
		frame, _, err := packets.ReadPacketData()
		must.Succeed(t, err)
		const llcEnd = 17
		if got, want := describe(t, frame[llcEnd:]), strings.Join(strings.Fields(line), " "); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
	if _, _, err := packets.ReadPacketData(); !errors.Is(err, io.EOF) {
		t.Errorf("tshark showed too few packets: %v", err)
	}
}

// describe writes a PDU's fields as tshark does.
func describe(t *testing.T, b []byte) string {
	decoded, err := decode(b)
	if _, isHello := decoded.(*Hello); isHello != errors.Is(err, ErrNotTRILL) || !isHello && err != nil {
		t.Fatalf("%T: %v", decoded, err)
	}
	kind := PDU(b).Type()
	switch v := decoded.(type) {
	case *Hello:
		return fmt.Sprint(kind, v.Source, v.HoldingTime, v.Priority, v.LANID)
	case LSP:
		state, err := DecodeLinkState(v.Body)
		must.Succeed(t, err)
		again := PDU(slices.Clone(b))
		again.SetChecksum()
		return fmt.Sprintf("%d %v %#08x %d %#04x %s", kind, v.ID, v.Sequence, v.Lifetime, again.Summary().Checksum, state.Hostname)
	case SNP:
		var columns [4][]string
		for _, e := range v.Entries {
			for i, text := range []string{e.ID.String(), fmt.Sprintf("%#08x", e.Sequence), strconv.Itoa(int(e.Lifetime)), fmt.Sprintf("%#04x", e.Checksum)} {
				columns[i] = append(columns[i], text)
			}
		}
		text := fmt.Sprint(kind, v.Source, v.First, v.Last)
		for _, column := range columns {
			text += " " + strings.Join(column, ",")
		}
		return text
	}
	return ""
}
