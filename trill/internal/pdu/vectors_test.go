package pdu

import (
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill"
)

var (
	one = trill.SystemID{2, 0, 0, 0, 0, 1}
	two = trill.SystemID{2, 0, 0, 0, 0, 2}
)

func vlans(first, last ether.Label) ether.LabelRange {
	return ether.LabelRange{First: first, Last: last}
}

func fgls(first, last ether.FGL) ether.LabelRange {
	return ether.LabelRange{First: first.Label(), Last: last.Label()}
}

type encoder interface{ Encode() PDU }

// sizedMTU is an MTU PDU with the size that it is padded to.
type sizedMTU struct {
	MTU
	size int
}

func (m sizedMTU) Encode() PDU { return m.MTU.Encode(m.size) }

// vectors are worked out from the figures of the standards, not by this package.
var vectors = map[string]struct {
	value encoder
	wire  []byte
}{
	"point-to-point hello": {&Hello{
		PointToPoint: true, Source: one, HoldingTime: 4, BFD: true,
		Port:     PortCapability{ID: 0x0103, Nickname: 0xabcd, Outer: 1, Designated: 1, Trunk: true},
		ThreeWay: ThreeWay{ThreeWayInitializing, 0x01020304, true, two, 0x05060708},
	}, must.Hex(`
		83 14 01 06 11 01 00 01              # header of 20, type 17, one area
		01 020000000001 0004 003f 03         # Level 1, source, holding time, length, circuit
		01 02 01 00                          # area zero (RFC 7176 §4.2)
		81 01 c0                             # TRILL's NLPID (§4.3)
		8f 0c 0000 01 08 0103 abcd 0001 8001 # port, nickname, outer VLAN, TR and Designated VLAN (§2.2.1)
		f0 0f 01 01020304 020000000002 05060708 # RFC 5303 §3.1
		94 03 0000 c0                        # BFD (RFC 7177 §6)`)},

	"LAN hello": {&Hello{
		Source: one, HoldingTime: 300, Priority: 64, LANID: Node(two, 9),
		Port: PortCapability{
			ID: 2, Nickname: 0xabcd, Outer: 10, Designated: 0x123, Forwarder: true, Bypass: true,
			Enabled: ether.Labels(10, 12, 18, 4094), Appointed: ether.Labels(10), HasAppointed: true,
			Appointments: []Appointment{{0x1111, vlans(20, 29)}},
		},
		Neighbors: []NeighborList{{true, true, []Neighbor{{ether.MAC{2, 0, 0, 0, 0, 0xa}, 1470, false}, {ether.MAC{2, 0, 0, 0, 0, 0xb}, 0, true}}}},
	}, must.Hex(`
		83 1b 01 06 0f 01 00 01
		01 020000000001 012c 005d 40 02000000000209 # priority and LAN ID
		01 02 01 00  81 01 c0
		8f 24 0000
		   01 08 0002 abcd 900a 0123        # AF and BY
		   02 04 000a a080  02 03 0ffe 80   # enabled VLANs (RFC 7176 §2.2.2)
		   08 03 000a 80                    # VLANs appointed (§2.2.5)
		   03 06 1111 0014 001d             # an appointment (§2.2.3)
		91 13 c0  00 05be 02000000000a  80 0000 02000000000b # neighbors (§2.5)`)},

	"hello of an access port": {&Hello{
		Source: one, HoldingTime: 8, Priority: 63, LANID: Node(one, 0xff),
		Port:      PortCapability{ID: 2, Outer: 1, Designated: 1, Access: true, Mapping: true},
		Neighbors: []NeighborList{{Smallest: true, Largest: true}},
	}, must.Hex(`
		83 1b 01 06 0f 01 00 01
		01 020000000001 0008 0033 3f 020000000001ff
		01 02 01 00  81 01 c0
		8f 0c 0000 01 08 0002 0000 6001 0001 # AC and VM
		91 01 c0`)},

	"LSP": {LSP{Summary{Node(one, 0).LSP(0), 7, 1200, 0xcd90}, Level1, true, []byte("\x89\x03rb1")}, must.Hex(`
		83 1b 01 06 12 01 00 01
		0020 04b0 020000000001 00 00 00000007 cd90 05 # overloaded, Level 1
		89 03 726231`)},

	"purge": {Purge(Level1, Node(one, 3).LSP(4), 7, two), must.Hex(`
		83 1b 01 06 12 01 00 01
		0024 0000 020000000001 03 04 00000007 0000 01
		0d 07 01 020000000002 # who made it`)},

	"FS-LSP": {LSP{Summary{Node(one, 1).LSP(2), 7, 1200, 0xb693}, ExtendedCircuit, false, []byte{0, 0xfb, 0, 1, 0xaa}}, must.Hex(`
		83 1b 01 06 0a 01 00 40 # RFC 7356 §3.1
		0020 04b0 020000000001 0102 00000007 b693 01
		00fb 0001 aa`)},

	"CSNP": {SNP{Source: one, Complete: true, Last: LastLSPID, Entries: []Summary{{Node(two, 0).LSP(1), 7, 1199, 0xbeef}}}, must.Hex(`
		83 21 01 06 18 01 00 01
		0033 02000000000100 0000000000000000 ffffffffffffffff
		09 10 04af 0200000000020001 00000007 beef`)},

	"PSNP": {SNP{Source: one, Entries: []Summary{{Node(two, 0).LSP(1), 7, 1199, 0xbeef}}}, must.Hex(`
		83 11 01 06 1a 01 00 01
		0023 02000000000100
		09 10 04af 0200000000020001 00000007 beef`)},

	"MTU-probe": {sizedMTU{MTU{ID: ProbeID{1, 2, 3, 4, 5, 6}, Prober: one}, 1470}, must.Hex(`
		83 1c 01 06 17 01 00 01 # RFC 7176 §3
		05be 010203040506 020000000001 000000000000
		` + strings.Repeat("08ff"+strings.Repeat("00", 255), 5) + "089b" + strings.Repeat("00", 155))},

	"MTU-ack": {sizedMTU{MTU{true, ProbeID{1, 2, 3, 4, 5, 6}, one, two}, 32}, must.Hex(`
		83 1c 01 06 1c 01 00 01
		0020 010203040506 020000000001 020000000002
		08 02 0000`)},
}

// fullState has everything that an LSP can say, and fullBody is its encoding.
var fullState = LinkState{
	Origin: true, Hostname: "rb1",
	Neighbors: []Reach{{Node(two, 0), 2000}, {Node(two, 5), 0xfffffe}},
	Capability: Capability{
		FGLSafe:   true,
		Nicknames: []NicknameRecord{{0xabcd, 0xc0, 0x9000}},
		Trees:     &Trees{4, 16, 2},
		TreeRoots: []TreeID{{1, 0x1111}}, TreesUsed: []TreeID{{2, 0x2222}},
		Interests: []Interest{
			{Labels: vlans(10, 0x123), ESADI: true, Lost: 3},
			{Labels: vlans(4094, 4094), PullDirectory: true, NoData: true},
			{Labels: fgls(0x123456, 0xffffff), ESADI: true, Lost: 0x01020304},
			{Labels: fgls(0, 0), PullDirectory: true, NoData: true},
		},
	},
}

var fullBody = must.Hex(`
	01 02 01 00  81 01 c0  0e 02 05be    # area, protocol, buffer size
	89 03 726231                         # hostname
	f2 5d 00000001 00                    # Router Capability (RFC 7981 §2)
	   06 05 c0 9000 abcd                # nickname (RFC 7176 §2.3.2)
	   0d 05 00 40000000                 # version 0, FGL-safe (§2.3.1)
	   07 06 0004 0010 0002              # numbers of trees (§2.3.3)
	   08 04 0001 1111  09 04 0002 2222  # roots, and trees used (§2.3.4, §2.3.5)
	   0a 0a 0000 d00a 0123 00000003     # VLANs with M4, M6 and ES (§2.3.6, RFC 7357 §7.1)
	   0a 0a 0000 0ffe 3ffe 00000000     # PUL and NOD (RFC 8171 §7.3)
	   0f 0d 0000 d0 123456 ffffff 01020304 # labels (RFC 7176 §2.3.8)
	   0f 0d 0000 03 000000 000000 00000000
	16 16 02000000000200 0007d0 00  02000000000205 fffffe 00 # neighbors`)

// decode reads any PDU that Parse accepts.
func decode(b []byte) (encoder, error) {
	p, err := Parse(b)
	if err != nil {
		return nil, err
	}
	switch t := p.Type(); {
	case t.IsHello():
		return p.Hello()
	case t.IsLSP():
		return p.LSP()
	case t.IsCSNP(), t.IsPSNP():
		return p.SNP()
	}
	m, err := p.MTU()
	return sizedMTU{m, len(p)}, err
}
