package pdu

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// Capability is what an LSP's Router Capability TLVs say (RFC 7176 §2.3).
type Capability struct {
	// FGLSafe says that the switch can carry fine-grained labels (RFC 7172 §5.3).
	// It is encoded with the TRILL version.
	FGLSafe bool
	// ExtendedLevel1 says that it floods in that scope (RFC 7780 §8.1), and is
	// encoded there too.
	ExtendedLevel1 bool

	Nicknames []NicknameRecord
	Trees     *Trees
	// TreeRoots are the roots that the switch asks the campus to use.
	TreeRoots []TreeID
	// TreesUsed are the trees on which it prefers to put frames.
	TreesUsed []TreeID
	Interests []Interest
}

// NicknameRecord claims a nickname (RFC 7176 §2.3.2).
type NicknameRecord struct {
	Nickname     ether.Nickname
	Priority     uint8
	RootPriority uint16
}

// Trees is the TREES sub-TLV (RFC 7176 §2.3.3).
type Trees struct {
	Compute, Max, Use uint16
}

// TreeID is an entry of a numbered list of trees (RFC 7176 §2.3.4).
type TreeID struct {
	Number uint16
	Root   ether.Nickname
}

// Sub-TLVs of the Router Capability TLV.
const (
	subNickname         Code = 6
	subTrees            Code = 7
	subTreeRoots        Code = 8
	subTreesUsed        Code = 9
	subInterestedVLANs  Code = 10
	subTRILLVersion     Code = 13
	subInterestedLabels Code = 15
)

const (
	capabilityHeaderLen = 5 // Router ID and flags (RFC 7981 §2).
	nicknameRecordLen   = 5
	fglSafeFlag         = uint8(0x40) // In the first octet of capabilities (RFC 7172 §8.2).
	extendedLevel1Flag  = uint8(0x08) // Beside it (RFC 7780 §12.2.2).
)

func (s *LinkState) appendCapability(b []byte, system trill.SystemID) []byte {
	// A switch has no IPv4 address to give as its router ID, and TRILL doesn't
	// read the field; the end of the system ID keeps it from being zero.
	out := series{b: b, code: CodeRouterCapability, prefix: append(system[2:], 0)}
	for _, n := range s.Nicknames {
		out.subTLV(subNickname, be.AppendUint16(be.AppendUint16([]byte{n.Priority}, n.RootPriority), uint16(n.Nickname)))
	}
	if s.Origin {
		out.subTLV(subTRILLVersion, []byte{0, bit(s.FGLSafe, fglSafeFlag) | bit(s.ExtendedLevel1, extendedLevel1Flag), 0, 0, 0})
	}
	if t := s.Trees; t != nil {
		out.subTLV(subTrees, be.AppendUint16(be.AppendUint16(be.AppendUint16(nil, t.Compute), t.Max), t.Use))
	}
	out.treeIDs(subTreeRoots, s.TreeRoots)
	out.treeIDs(subTreesUsed, s.TreesUsed)
	for _, i := range s.Interests {
		out.subTLV(i.encode())
	}
	return out.b
}

func (s *series) treeIDs(code Code, ids []TreeID) {
	for _, id := range ids {
		s.subTLV(code, be.AppendUint16(be.AppendUint16(nil, id.Number), uint16(id.Root)))
	}
}

func (s *LinkState) readCapability(code Code, v []byte) bool {
	switch code {
	case subNickname:
		if len(v)%nicknameRecordLen != 0 {
			return false
		}
		for n := range slices.Chunk(v, nicknameRecordLen) {
			s.Nicknames = append(s.Nicknames, NicknameRecord{ether.Nickname(be.Uint16(n[3:])), n[0], be.Uint16(n[1:])})
		}
	case subTRILLVersion:
		// A capability counts only if every such sub-TLV has it (RFC 7176 §2.3.1).
		has := func(flag uint8, before bool) bool { return (before || !s.Origin) && len(v) > 1 && v[1]&flag != 0 }
		s.FGLSafe, s.ExtendedLevel1 = has(fglSafeFlag, s.FGLSafe), has(extendedLevel1Flag, s.ExtendedLevel1)
		s.Origin = true
		return len(v) > 0
	case subTrees:
		if len(v) < 6 {
			return false
		}
		s.Trees = &Trees{be.Uint16(v), be.Uint16(v[2:]), be.Uint16(v[4:])}
	case subTreeRoots:
		return readTreeIDs(&s.TreeRoots, v)
	case subTreesUsed:
		return readTreeIDs(&s.TreesUsed, v)
	case subInterestedVLANs:
		return s.readInterestedVLANs(v)
	case subInterestedLabels:
		return s.readInterestedLabels(v)
	}
	return true
}

func readTreeIDs(ids *[]TreeID, v []byte) bool {
	if len(v) < 2 || len(v)%2 != 0 {
		return false
	}
	number := be.Uint16(v)
	for root := range slices.Chunk(v[2:], 2) {
		*ids = append(*ids, TreeID{number, ether.Nickname(be.Uint16(root))})
		number++
	}
	return true
}
