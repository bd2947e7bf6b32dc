package pdu

import (
	"errors"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// ErrNotSmart marks a well-formed hello without Smart-Parameters (RFC 8384 §4.1).
var ErrNotSmart = errors.New("not a Smart-Hello")

// SmartHello is the TRILL ES-IS hello of a Smart Endnode or of its edge
// (RFC 8384 §4, RFC 8171 §5).
type SmartHello struct {
	// Source is the sending port's address, which stands for a system ID.
	Source ether.MAC
	Port   ether.PortID
	// VLAN is the one in which the hello is sent.
	VLAN ether.VLAN
	// HoldingTime is in seconds.
	HoldingTime uint16
	Neighbors   []NeighborList

	// Nickname and Trees are an edge's. An endnode has no nickname.
	Nickname ether.Nickname
	Trees    []ether.Nickname
	// Interests are what an edge offers, or an endnode asks for (RFC 8171 §5.2).
	Interests []Interest

	// MACs are an endnode's.
	MACs []SmartMACs
}

// SmartMACs is what one or more Smart-MAC APPsub-TLVs say (RFC 8384 §4.3).
type SmartMACs struct {
	// Label is zero if the endnode names none.
	Label      ether.Label
	Multihomed bool
	MACs       []ether.MAC
}

const (
	smartGenInfo    Code = 251 // RFC 6823 §3.1
	smartParameters Code = 22
	smartMAC        Code = 23

	smartApplication = 1 // TRILL (RFC 7357 §7.2).
	smartHeaderLen   = 3 // Of the GENINFO TLV: flags and application.
	smartLabelLen    = 4
	smartMACLen      = len(ether.MAC{})

	smartIPv4Flag       uint8 = 0x04
	smartIPv6Flag       uint8 = 0x08
	smartFGLFlag        uint8 = 0x80
	smartMultihomedFlag uint8 = 0x40

	// smartEdgePriority makes an edge, never an endnode, the DRB of ES-IS.
	smartEdgePriority uint8 = 64
)

// Encode returns the hello as a PDU. The caller sees to it that it is not too long.
func (h *SmartHello) Encode() PDU {
	system := trill.SystemID(h.Source)
	plain := Hello{
		Source: system, HoldingTime: h.HoldingTime, Neighbors: h.Neighbors,
		Priority: bit(h.Nickname != 0, smartEdgePriority), LANID: Node(system, 1),
		// RFC 8171 §5.2 fixes the flags.
		Port: PortCapability{ID: h.Port, Nickname: h.Nickname, Outer: h.VLAN, Designated: h.VLAN, Access: true},
	}
	info := series{b: plain.Encode(), code: smartGenInfo, prefix: []byte{0, 0, smartApplication}}
	info.subTLV(smartParameters, append(be.AppendUint16(nil, h.HoldingTime), 0, 0))
	for _, list := range h.MACs {
		list.appendTo(&info)
	}
	state := LinkState{Capability: Capability{Interests: h.Interests}}
	if h.Nickname != 0 {
		state.Nicknames = []NicknameRecord{{Nickname: h.Nickname}}
	}
	for i, root := range h.Trees {
		state.TreeRoots = append(state.TreeRoots, TreeID{uint16(i + 1), root})
	}
	return finish(state.appendCapability(info.b, system))
}

// appendTo fills up the open GENINFO TLV before it starts another.
func (l SmartMACs) appendTo(info *series) {
	const overhead = int(Standard) + smartLabelLen
	fgl, isFGL := l.Label.FGL()
	number := uint32(l.Label)
	if isFGL {
		number = uint32(fgl)
	}
	for rest, first := l.MACs, true; first || len(rest) > 0; first = false {
		room := maxValue - (len(info.b) - info.value)
		if room < overhead+smartMACLen {
			room = maxValue - smartHeaderLen
		}
		n := min(len(rest), (room-overhead)/smartMACLen)
		v := appendUint24([]byte{bit(isFGL, smartFGLFlag) | bit(l.Multihomed, smartMultihomedFlag)}, number)
		for _, mac := range rest[:n] {
			v = append(v, mac[:]...)
		}
		info.subTLV(smartMAC, v)
		rest = rest[n:]
	}
}

// SmartHello decodes a Smart-Hello. The result doesn't refer to p.
func (p PDU) SmartHello() (*SmartHello, error) {
	plain, err := p.Hello()
	// RFC 8384 asks for none of the TLVs that make a hello TRILL's.
	if err != nil && !errors.Is(err, ErrNotTRILL) {
		return nil, err
	}
	r := smartReader{SmartHello: &SmartHello{
		Source: ether.MAC(plain.Source), Port: plain.Port.ID, VLAN: plain.Port.Outer, Neighbors: plain.Neighbors,
	}}
	sound := readAll(p.Body(), r.read)
	switch {
	case !sound, len(r.state.Nicknames) > 0 && !r.state.Nicknames[0].Nickname.Valid():
		return nil, ErrMalformed
	case !r.hasParameters:
		return nil, ErrNotSmart
	case len(r.state.Nicknames) > 0:
		r.Nickname = r.state.Nicknames[0].Nickname
		for _, tree := range r.state.TreeRoots {
			r.Trees = append(r.Trees, tree.Root)
		}
	}
	r.Interests = r.state.Interests
	return r.SmartHello, nil
}

// IsSmartHello reports whether p is a LAN hello with Smart-Parameters, even if
// [PDU.SmartHello] would find fault with another part of it.
func (p PDU) IsSmartHello() bool {
	if p.Type() != TypeLANHello {
		return false
	}
	r := smartReader{SmartHello: new(SmartHello)}
	for code, v := range p.TLVs() {
		if code == smartGenInfo {
			r.read(code, v)
		}
	}
	return r.hasParameters
}

// Lists is as [Hello.Lists].
func (h *SmartHello) Lists(mac ether.MAC) (listed, covered bool) {
	return (&Hello{Neighbors: h.Neighbors}).Lists(mac)
}

type smartReader struct {
	*SmartHello
	state         LinkState
	hasParameters bool
}

func (r *smartReader) read(code Code, v []byte) bool {
	switch {
	case code == CodeRouterCapability:
		return r.state.read(code, v)
	case code != smartGenInfo:
		return true
	case len(v) < smartHeaderLen:
		return false
	case be.Uint16(v[1:]) != smartApplication:
		return true
	}
	// The addresses that the flags announce are skipped (RFC 7357 §7.2).
	start := smartHeaderLen + int(bit[uint8](v[0]&smartIPv4Flag != 0, 4)+bit[uint8](v[0]&smartIPv6Flag != 0, 16))
	return start <= len(v) && readAll(v[start:], r.readApplication)
}

func (r *smartReader) readApplication(code Code, v []byte) bool {
	switch {
	case code == smartMAC:
		return r.readMACs(v)
	case code != smartParameters, r.hasParameters:
		return true
	case len(v) != 4:
		return false
	}
	r.HoldingTime, r.hasParameters = be.Uint16(v), true
	return true
}

func (r *smartReader) readMACs(v []byte) bool {
	if len(v) < smartLabelLen || (len(v)-smartLabelLen)%smartMACLen != 0 {
		return false
	}
	list := SmartMACs{Label: ether.Label(uint24(v[1:]) & vlanMask), Multihomed: v[0]&smartMultihomedFlag != 0}
	if v[0]&smartFGLFlag != 0 {
		list.Label = ether.FGL(uint24(v[1:])).Label()
	}
	if n := len(r.MACs); n == 0 || r.MACs[n-1].Label != list.Label || r.MACs[n-1].Multihomed != list.Multihomed {
		r.MACs = append(r.MACs, list)
	}
	last := &r.MACs[len(r.MACs)-1]
	for mac := range slices.Chunk(v[smartLabelLen:], smartMACLen) {
		last.MACs = append(last.MACs, ether.MAC(mac))
	}
	return true
}
