package esadi

import (
	"encoding/binary"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/ia"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

const (
	codeMACReachability pdu.Code = 147
	codeGenInfo         pdu.Code = 251

	// APPsub-TLVs.
	codeParameters pdu.Code = 1
	codeAddresses  pdu.Code = 10
	codeGroupMACs  pdu.Code = 253 // RFC 7782 §4.1.3

	tlvHeaderLen     = int(pdu.Extended)
	macHeaderLen     = 5
	macLen           = len(ether.MAC{})
	genInfoHeaderLen = 3
	applicationTRILL = 1

	defaultPriority     = 0x40
	defaultPushPriority = 0x3f
	csnpSeconds         = 30
	unicastFlag         = 0x80
	pushStatusShift     = 5
)

var be = binary.BigEndian

// number is that of an LSP fragment.
type number uint16

const lastNumber = ^number(0)

func lspID(system trill.SystemID, n number) pdu.LSPID {
	return pdu.Node(system, 0).LSP(0) | pdu.LSPID(n)
}

// item is an entry as an LSP holds it.
type item struct {
	ia.Header
	ia.Pair
}

// parameters are those of the ESADI-Parameter APPsub-TLV that have an effect
// (RFC 7357 §6.1, RFC 8171 §7.1).
type parameters struct {
	priority     uint8
	push         PushStatus
	pushPriority uint8
}

var defaultParameters = parameters{priority: defaultPriority, pushPriority: defaultPushPriority}

func (p parameters) append(b []byte) []byte {
	v := []byte{p.priority, csnpSeconds, unicastFlag | byte(p.push)<<pushStatusShift}
	if p.push != NoServer {
		v = append(v, p.pushPriority)
	}
	return pdu.Extended.Append(b, codeParameters, v)
}

// content is what the body of one LSP says.
type content struct {
	items         []item
	parameters    parameters
	hasParameters bool
	ignored       int // TLVs that can't be read.

	pairs []ia.Pair // Scratch.
}

// read replaces c, and reuses its memory.
func (c *content) read(body []byte) {
	*c = content{items: c.items[:0], pairs: c.pairs, parameters: defaultParameters}
	for code, v := range pdu.Extended.All(body) {
		if code == codeMACReachability && !c.readMACs(v) || code == codeGenInfo && !c.readGenInfo(v) {
			c.ignored++
		}
	}
}

// readMACs follows RFC 6165 §2.2.
func (c *content) readMACs(v []byte) bool {
	if len(v) < macHeaderLen || (len(v)-macHeaderLen)%macLen != 0 {
		return false
	}
	h := ia.Header{Switch: ether.Nickname(be.Uint16(v)), Confidence: min(v[2], ia.MaxConfidence)}
	for mac := range slices.Chunk(v[macHeaderLen:], macLen) {
		c.add(h, ia.Pair{MAC: ether.MAC(mac)})
	}
	return true
}

func (c *content) add(h ia.Header, p ia.Pair) {
	if p.MAC.IsStation() && (h.Switch == 0 || h.Switch.Valid()) {
		c.items = append(c.items, item{h, p})
	}
}

// readGenInfo follows RFC 6823 §3.1 and RFC 7357 §7.2.
func (c *content) readGenInfo(v []byte) bool {
	const hasIPv4, hasIPv6 = 0x04, 0x08
	if len(v) < genInfoHeaderLen {
		return false
	}
	if be.Uint16(v[1:]) != applicationTRILL {
		return true
	}
	start := genInfoHeaderLen
	if v[0]&hasIPv4 != 0 {
		start += ia.IPv4.Size()
	}
	if v[0]&hasIPv6 != 0 {
		start += ia.IPv6.Size()
	}
	if start > len(v) {
		return false
	}
	for code, sub := range pdu.Extended.All(v[start:]) {
		if !c.readApplication(code, sub) {
			c.ignored++
		}
	}
	return pdu.Extended.Valid(v[start:])
}

func (c *content) readApplication(code pdu.Code, v []byte) bool {
	switch code {
	case codeParameters:
		return c.readParameters(v)
	case codeAddresses:
		h, pairs, err := ia.Decode(c.pairs[:0], v)
		for _, p := range pairs {
			c.add(h, p)
		}
		c.pairs = pairs
		return err == nil
	case codeGroupMACs:
		if len(v) > 0 && int(v[0]) < len(v) {
			for code, macs := range pdu.Extended.All(v[1+int(v[0]):]) {
				return code == codeMACReachability && c.readMACs(macs)
			}
		}
		return false
	}
	return true
}

func (c *content) readParameters(v []byte) bool {
	if len(v) < 3 {
		return false
	}
	if !c.hasParameters {
		c.hasParameters = true
		c.parameters.priority, c.parameters.push = v[0]&0x7f, PushStatus(v[2]>>pushStatusShift&3)
		if len(v) > 3 {
			c.parameters.pushPriority = v[3]
		}
	}
	return true
}
