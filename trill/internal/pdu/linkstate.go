package pdu

import "github.com/rbridge/rbridge/trill"

// LinkState is what one Level 1 LSP says of a switch or pseudonode
// (RFC 6325 §4.2.4.4).
type LinkState struct {
	// Origin adds the TLVs that a switch has in its LSP number zero: its area,
	// protocol, buffer size and TRILL version. Decoding finds it by the last.
	Origin bool
	// Hostname is at most 255 octets (RFC 5301).
	Hostname  string
	Neighbors []Reach
	Capability
}

// Reach is an entry of the Extended IS Reachability TLV (RFC 5305 §3).
type Reach struct {
	Node   NodeID
	Metric uint32
}

const (
	// ReachLen is the encoded length of a [Reach].
	ReachLen = 11
	// UnusableMetric keeps a link out of least-cost paths (RFC 7780 §2.1).
	UnusableMetric = 1<<24 - 1
)

// Encode returns the body of an LSP that the given switch originates.
func (s *LinkState) Encode(system trill.SystemID) []byte {
	var b []byte
	if s.Origin {
		b = Standard.Append(b, CodeAreaAddresses, areaZero)
		b = Standard.Append(b, CodeProtocols, []byte{nlpidTRILL})
		b = Standard.Append(b, CodeBufferSize, be.AppendUint16(nil, MaxSize))
	}
	if s.Hostname != "" {
		b = Standard.Append(b, CodeHostname, []byte(s.Hostname[:min(len(s.Hostname), maxValue)]))
	}
	reach := series{b: s.appendCapability(b, system), code: CodeISReachability}
	for _, n := range s.Neighbors {
		var record [ReachLen]byte // The last octet says that no sub-TLVs follow.
		appendUint24(appendNodeID(record[:0], n.Node), n.Metric)
		reach.record(record[:])
	}
	return reach.b
}

// DecodeLinkState decodes the body of a Level 1 LSP. The result doesn't refer to it.
func DecodeLinkState(body []byte) (*LinkState, error) {
	s := new(LinkState)
	if !readAll(body, s.read) {
		return nil, ErrMalformed
	}
	return s, nil
}

func (s *LinkState) read(code Code, v []byte) bool {
	switch code {
	case CodeHostname:
		s.Hostname = string(v)
	case CodeRouterCapability:
		return len(v) >= capabilityHeaderLen && readAll(v[capabilityHeaderLen:], s.readCapability)
	case CodeISReachability:
		for len(v) > 0 {
			if len(v) < ReachLen || len(v) < ReachLen+int(v[ReachLen-1]) {
				return false
			}
			s.Neighbors = append(s.Neighbors, Reach{readNodeID(v), uint24(v[7:])})
			v = v[ReachLen+int(v[ReachLen-1]):]
		}
	}
	return true
}
