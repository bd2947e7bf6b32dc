package e2e

import (
	"bytes"
	"encoding/hex"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/trill/isis"
)

// dissection holds, for each frame, tshark's value of some fields.
type dissection []map[string]string

// dissect runs tshark on frames. It fails the test on each one that tshark finds
// malformed or in error.
func dissect(t *testing.T, link layers.LinkType, frames [][]byte, options []string, fields ...string) (d dissection) {
	t.Helper()
	need.Tools(t, "tshark")
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	must.Succeed(t, w.WriteFileHeader(1<<17, link))
	for _, frame := range frames {
		must.Succeed(t, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	fields = append(fields, "frame.protocols", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message")
	cmd := exec.Command("tshark", append([]string{"-n", "-r", "-", "-T", "fields"}, options...)...)
	for _, field := range fields {
		cmd.Args = append(cmd.Args, "-e", field)
	}
	cmd.Stdin = &file
	result := bintest.Finish(t, cmd)
	if result.Status != 0 {
		t.Fatalf("tshark: %v", result)
	}

	const severityError = "8388608"
	for line := range strings.Lines(result.Stdout) {
		values := map[string]string{}
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			values[fields[i]] = value
		}
		if values["_ws.malformed"] != "" || strings.Contains(values["_ws.expert.severity"], severityError) {
			t.Errorf("tshark finds fault with %s: %s\n%x", values["frame.protocols"], values["_ws.expert.message"], frames[len(d)])
		}
		d = append(d, values)
	}
	return d
}

// values lists the different values of a field, in order.
func (d dissection) values(field string) (all []string) {
	for _, frame := range d {
		if frame[field] != "" {
			all = append(all, frame[field])
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func (d dissection) mustHave(t *testing.T, field string, want ...string) {
	t.Helper()
	for _, value := range want {
		if got := d.values(field); !slices.Contains(got, value) {
			t.Errorf("no frame has %s = %s; they have %q", field, value, got)
		}
	}
}

// The values of isis.type.
const (
	lanHello = "15"
	p2pHello = "17"
	lsp      = "18"
	csnp     = "24"
	psnp     = "26"
)

// dissectCampus is [dissect] for a link between switches. It checks every
// checksum, and every BFD packet.
func dissectCampus(t *testing.T, frames [][]byte) dissection {
	t.Helper()
	verify := []string{"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE"}
	d := dissect(t, layers.LinkTypeEthernet, frames, verify,
		"isis.type", "isis.lsp.checksum.status", "isis.lsp.remaining_life", "isis.lsp.hostname", "vlan.etype", "data.data")

	// tshark doesn't know the RBridge Channel, so it gets the payloads apart.
	const channelType, channelHeaderLen, goodChecksum = "0x8946", 4, "1"
	var bfd [][]byte
	for _, frame := range d {
		if frame["isis.type"] == lsp && frame["isis.lsp.remaining_life"] != "0" && frame["isis.lsp.checksum.status"] != goodChecksum {
			t.Errorf("an LSP's checksum isn't good: %v", frame)
		}
		if frame["vlan.etype"] == channelType && strings.HasPrefix(frame["data.data"], "0002") {
			message, err := hex.DecodeString(frame["data.data"])
			must.Succeed(t, err)
			bfd = append(bfd, asUDPBFD(t, message[channelHeaderLen:]))
		}
	}
	sessions := dissect(t, layers.LinkTypeRaw, bfd, nil, "bfd.sta", "bfd.version")
	sessions.mustHave(t, "bfd.version", "1")
	sessions.mustHave(t, "bfd.sta", "0x03") // Up.
	return d
}

// asUDPBFD wraps a BFD packet as RFC 5881 does, which is where tshark looks for one.
func asUDPBFD(t *testing.T, packet []byte) []byte {
	t.Helper()
	buf, loopback := gopacket.NewSerializeBuffer(), net.IPv4(127, 0, 0, 1)
	must.Succeed(t, gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true},
		&layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolUDP, SrcIP: loopback, DstIP: loopback},
		&layers.UDP{SrcPort: 49152, DstPort: 3784}, gopacket.Payload(packet)))
	return buf.Bytes()
}

// waitBFD waits until a switch has a BFD session with each neighbor.
func waitBFD(t *testing.T, switches ...*bintest.Switch) {
	t.Helper()
	for _, sw := range switches {
		must.Eventually(t, "the BFD sessions of "+sw.Name, func() bool {
			neighbors := bintest.Ask(sw, sw.Client.Neighbors)
			return len(neighbors) > 0 && !slices.ContainsFunc(neighbors, func(n isis.Neighbor) bool { return n.BFD != "up" })
		})
	}
}

func TestTsharkDecodesATunnel(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"plain": nil, "with a key": {"--key-file", must.TempFile(t, "keys", oldKey)}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := bintest.Plan{Cables: bintest.Line(3), Flags: flags}.Build(t)
			likeRealWire(t, c.Underlays...)
			wire := sniff(t, c.Underlays[0].A.NS, c.Underlays[0].A.Dev)
			a, b := ends(t, c.Start())
			a.reach(b)
			for _, ip := range b.addresses() {
				near, far := a.Connect(b.Guest, ip)
				must.Succeed(t, checkedCopy(far, near, 64<<10))
			}
			waitBFD(t, c.Switches...)
			must.Eventually(t, "an LSP to be acknowledged", func() bool { return wire.count(psnpHeader) > 0 })
			c.Switches[0].Stop()

			d := dissectCampus(t, wire.all())
			d.mustHave(t, "isis.type", p2pHello, lsp, csnp, psnp)
			d.mustHave(t, "isis.lsp.hostname", "rb0", "rb1", "rb2")
			const inTRILL = "eth:ethertype:ip:udp:vxlan:eth:ethertype:trill:eth:ethertype:vlan:ethertype:"
			d.mustHave(t, "frame.protocols", inTRILL+"arp", inTRILL+"ip:tcp", inTRILL+"ipv6:tcp", inTRILL+"ipv6:icmpv6")
		})
	}
}

// psnpHeader begins at the Ethertype, and ends with the PDU type.
var psnpHeader = []byte{0x22, 0xf4, 0x83, 17, 1, 6, 26}

func TestTsharkDecodesASharedLink(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		lan := newLAN(t)
		wire := sniff(t, lan.Namespace, lanBridge)
		var switches []*bintest.Switch
		for _, name := range []string{"rb0", "rb1", "rb2"} {
			ns := nstest.New(t)
			lan.plug(ns, name)
			switches = append(switches, bintest.Start(t, ns, name, "iface:"+name+",trill=on"))
		}
		bintest.Converge(t, switches...)
		waitBFD(t, switches...)
		a, b := newHost(t, switches[0], "vm", 1), newHost(t, switches[2], "vm", 2)
		a.reach(b)
		const echoReply = 129
		lastFrame := slices.Concat(net.ParseIP(b.ip6), net.ParseIP(a.ip6), []byte{echoReply})
		must.Eventually(t, "the capture to catch up", func() bool { return wire.count(lastFrame) > 0 })

		d := dissectCampus(t, wire.all())
		d.mustHave(t, "isis.type", lanHello, lsp, csnp)
		d.mustHave(t, "frame.protocols", "eth:ethertype:trill:eth:ethertype:vlan:ethertype:ipv6:icmpv6")
	})
}
