package directory

import (
	"encoding/binary"
	"errors"

	"github.com/rbridge/rbridge/ether"
)

type messageType uint8

const (
	typeQuery messageType = iota + 1
	typeResponse
	typeUpdate
	typeAcknowledge
)

// The flags of an update (RFC 8171 §3.3.1).
const (
	flagFlood    = 8
	flagPositive = 4
	flagNegative = 2
)

// fault is the Err and SubErr fields (RFC 8171 §3.6).
type fault uint16

const (
	faultVersion     fault = 1<<8 | 1
	faultType        fault = 1<<8 | 2
	faultNotServed   fault = 1<<8 | 3
	faultShort       fault = 2 << 8
	faultUpdateShort fault = 4 << 8
	faultAFN         fault = 128<<8 | 1
	faultQueryType   fault = 128<<8 | 2
	faultSize        fault = 128<<8 | 3
	faultTruncated   fault = 129 << 8
	faultNotFound    fault = 130 << 8

	faultUpdateVersion fault = 3<<8 | 1
)

func (f fault) isNotFound() bool { return f>>8 == faultNotFound>>8 }

const (
	headerLen  = 8
	maxRecords = 15
	maxData    = 255

	overflowFlag = 0x80
)

var (
	be = binary.BigEndian

	errHeader  = errors.New("unreadable header")
	errRecords = errors.New("a record runs past the end")
)

// message is any message of the pull protocol (RFC 8171 §3.1).
type message struct {
	version  uint8
	kind     messageType
	flags    uint8
	fault    fault
	sequence uint32
	label    ether.Label
	records  []record
}

// record is a QUERY or RESPONSE record.
type record struct {
	overflow bool  // In a query, this is the FR flag.
	index    uint8 // In a query, this is QTYPE.
	data     []byte
}

// encode puts the label in a native message (RFC 8171 §3.5.3).
func (m message) encode(native bool) []byte {
	b := []byte{m.version<<4 | byte(m.kind), m.flags<<4 | byte(len(m.records))}
	b = be.AppendUint32(be.AppendUint16(b, uint16(m.fault)), m.sequence)
	if native {
		b = appendLabel(b, m.label)
	}
	for _, r := range m.records {
		second := r.index
		if r.overflow {
			second |= overflowFlag
		}
		b = append(append(b, byte(len(r.data)), second), r.data...)
	}
	return b
}

// decode reads a message that came in a label, or a native one if that is zero.
// The records refer to b. With errRecords, the header is good.
func decode(b []byte, label ether.Label) (m message, err error) {
	if len(b) < headerLen {
		return m, errHeader
	}
	m = message{
		version: b[0] >> 4, kind: messageType(b[0] & 0xf), flags: b[1] >> 4,
		fault: fault(be.Uint16(b[2:])), sequence: be.Uint32(b[4:]), label: label,
	}
	n, b := b[1]&0xf, b[headerLen:]
	if label == 0 {
		if m.label, b = cutLabel(b); m.label == 0 {
			return m, errHeader
		}
	}
	for range n {
		if len(b) < 2 || len(b) < 2+int(b[0]) {
			return m, errRecords
		}
		end := 2 + int(b[0])
		m.records, b = append(m.records, record{b[1]&overflowFlag != 0, b[1] & 0xf, b[2:end]}), b[end:]
	}
	return m, nil
}

const tagLen, tagMask = 4, 0xfff

func appendLabel(b []byte, label ether.Label) []byte {
	tag := func(t ether.Type, id uint32) { b = be.AppendUint32(b, uint32(t)<<16|id&tagMask) }
	if fgl, ok := label.FGL(); ok {
		tag(ether.TypeFGL, uint32(fgl)>>12)
		tag(ether.TypeFGL, uint32(fgl))
	} else {
		tag(ether.TypeVLAN, uint32(label))
	}
	return b
}

// cutLabel returns zero unless b begins with a label.
func cutLabel(b []byte) (ether.Label, []byte) {
	tag := func(i int, t ether.Type) (uint16, bool) {
		if at := i * tagLen; len(b) >= at+tagLen && ether.Type(be.Uint16(b[at:])) == t {
			return be.Uint16(b[at+2:]) & tagMask, true
		}
		return 0, false
	}
	if vlan, ok := tag(0, ether.TypeVLAN); ok && ether.VLAN(vlan).Valid() {
		return ether.VLAN(vlan).Label(), b[tagLen:]
	}
	high, hasHigh := tag(0, ether.TypeFGL)
	if low, hasLow := tag(1, ether.TypeFGL); hasHigh && hasLow {
		return (ether.FGL(high)<<12 | ether.FGL(low)).Label(), b[2*tagLen:]
	}
	return 0, nil
}
