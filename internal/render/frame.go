package render

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch"
)

// Names returns the name of the switch with a nickname, or "".
type Names func(ether.Nickname) string

func (names Names) title(n ether.Nickname) string {
	if n == trill.AnyRBridge {
		return "any"
	}
	return printable.String(vswitch.Where{Nickname: n, Switch: names(n)}.String())
}

func describeFrame(frame []byte, names Names) string {
	var h ether.Header
	n := h.Decode(frame)
	if n == 0 {
		return "runt"
	}
	if h.Type == ether.TypeTRILL {
		return describeTRILL(frame[n:], names)
	}
	return describePacket(ether.Packet{Dst: h.Dst, Src: h.Src, Label: h.VLAN.Label(), Type: h.Type, Payload: frame[n:]})
}

func describeTRILL(data []byte, names Names) string {
	var h trill.Header
	var inner ether.Packet
	n, err := h.Decode(data)
	if err == nil {
		err = trill.DecodeInner(&inner, data[n:])
	}
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("TRILL %v > %s%v hops %d: %s",
		names.title(h.Ingress), when(h.Multi, "tree "), names.title(h.Egress), h.HopCount, describePacket(inner))
}

func describePacket(p ether.Packet) string {
	var what string
	switch p.Type {
	case ether.TypeISIS:
		what = describeISIS(p.Payload, p.Dst == trill.AllEgressRBridges)
	case ether.TypeChannel:
		what = describeChannel(p.Payload)
	default:
		what = describePayload(p.Type, p.Payload)
	}
	return strings.Join(strings.Fields(fmt.Sprintf("%v > %v %s %s", p.Src, p.Dst, unlessZero(p.Label), what)), " ")
}

// pduNames are by PDU type (RFC 7176 §5.1, RFC 7356 §12).
var pduNames = map[byte]string{
	10: "LSP", 11: "CSNP", 12: "PSNP", 15: "LAN hello", 17: "hello", 18: "LSP",
	23: "MTU probe", 24: "CSNP", 26: "PSNP", 28: "MTU ack",
}

func describeISIS(pdu []byte, isESADI bool) string {
	const typeAt, lspIDAt, sequenceAt = 4, 12, 20
	what := when(isESADI, "ESADI") + when(!isESADI, "IS-IS")
	if len(pdu) <= typeAt {
		return what + malformed
	}
	pduType := pdu[typeAt] & 0x1f
	name := cmp.Or(pduNames[pduType], "type "+number(pduType))
	if name != "LSP" || len(pdu) < sequenceAt+4 {
		return what + " " + name
	}
	id := pdu[lspIDAt:sequenceAt]
	return fmt.Sprintf("%s LSP %v.%02x-%02x sequence %d", what, trill.SystemID(id), id[6], id[7], binary.BigEndian.Uint32(pdu[sequenceAt:]))
}

func describeChannel(message []byte) string {
	var h trill.ChannelHeader
	h.Decode(message)
	switch h.Protocol {
	case trill.ChannelBFD:
		return "BFD"
	case trill.ChannelPullDirectory:
		return "pull directory"
	case trill.ChannelError:
		return fmt.Sprintf("channel error %d", h.Fault)
	}
	return fmt.Sprintf("channel protocol %#03x", h.Protocol)
}
