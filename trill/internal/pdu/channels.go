package pdu

import "github.com/rbridge/rbridge/trill"

// The value of an RBridge Channel Protocols sub-TLV is a series of bit vectors,
// each after 7 bits of length and 9 of offset, both in octets (RFC 7176 §2.3.9).
const (
	vectorOffsetBits = 9
	vectorHeaderLen  = 2
)

// encodeChannels writes a one-octet vector for each run of protocols that share one.
func encodeChannels(protocols []trill.ChannelProtocol) []byte {
	var v []byte
	for i, p := range protocols {
		if i == 0 || p/8 != protocols[i-1]/8 {
			v = append(be.AppendUint16(v, 1<<vectorOffsetBits|uint16(p/8)), 0)
		}
		v[len(v)-1] |= 0x80 >> (p % 8)
	}
	return v
}

// appendChannels reads the vectors that are whole, and ignores the rest.
func appendChannels(protocols []trill.ChannelProtocol, v []byte) []trill.ChannelProtocol {
	for len(v) >= vectorHeaderLen {
		header, bits := int(be.Uint16(v)), v[vectorHeaderLen:]
		length, offset := header>>vectorOffsetBits, header&(1<<vectorOffsetBits-1)
		if length > len(bits) {
			break
		}
		for i := range 8 * length {
			if bits[i/8]&(0x80>>(i%8)) != 0 {
				protocols = append(protocols, trill.ChannelProtocol(8*offset+i))
			}
		}
		v = bits[length:]
	}
	return protocols
}
