package isis

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// The priorities to hold a nickname (RFC 6325 §3.7.3).
const (
	chosenPriority     = 0x40
	configuredPriority = 0x80 | chosenPriority
)

// recallTime is how long after starting a switch takes back the nickname that it
// finds in its old LSP.
const recallTime = 10 * time.Second

// nickname is this switch's nickname, with how it was come by.
type nickname struct {
	value ether.Nickname
	// draws counts the values derived from the system ID so far.
	draws uint32
	// changed says that value is not the one that the switch started with.
	changed bool
}

func firstNickname(cfg Config) nickname {
	n := nickname{value: cfg.Nickname}
	for !n.value.Valid() {
		n.value = n.draw(cfg.System)
	}
	return n
}

// draw returns the next of a sequence that depends on the system ID alone, so a
// switch that restarts makes the same choices.
func (n *nickname) draw(system trill.SystemID) ether.Nickname {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(system[:], n.draws))
	n.draws++
	return ether.Nickname(binary.BigEndian.Uint16(sum[:]))
}

func (in *Instance) nicknamePriority() uint8 {
	if in.nickname.value == in.cfg.Nickname {
		return configuredPriority
	}
	return chosenPriority
}

// claim is a switch's bid for a nickname.
type claim struct {
	pdu.NicknameRecord
	node pdu.NodeID
}

// compare is positive if c beats o for the same nickname (RFC 7780 §4, item 1).
func (c claim) compare(o claim) int {
	return cmp.Or(cmp.Compare(c.Priority, o.Priority), cmp.Compare(c.node, o.node))
}

// lostNickname reports whether a reachable switch has a better claim to this
// one's nickname. A two-way neighbor counts too: BFD may be addressed by nickname,
// so the clash may be just what keeps its adjacency down.
func (in *Instance) lostNickname() bool {
	if !in.nickname.value.Valid() {
		return false
	}
	ours := claim{pdu.NicknameRecord{Nickname: in.nickname.value, Priority: in.nicknamePriority()}, pdu.Node(in.cfg.System, 0)}
	for theirs, n := range in.campus.claims() {
		if theirs.Nickname == ours.Nickname && theirs.node != ours.node && theirs.compare(ours) > 0 &&
			(in.campus.connected[n] || in.isTwoWayWith(theirs.node.System())) {
			return true
		}
	}
	return false
}

func (in *Instance) isTwoWayWith(system trill.SystemID) bool {
	return slices.ContainsFunc(in.trillPorts, func(p *port) bool {
		return slices.ContainsFunc(p.adjacencies, func(a *adjacency) bool { return a.system == system && a.isTwoWay() })
	})
}

// freeNickname returns one that nobody claims, or failing that one that no
// reachable switch does, or else zero (RFC 7780 §4, items 3 and 5).
func (in *Instance) freeNickname() ether.Nickname {
	start := in.nickname.draw(in.cfg.System)
	for _, reachableOnly := range []bool{false, true} {
		taken := map[ether.Nickname]bool{in.nickname.value: true}
		for c, n := range in.campus.claims() {
			if !reachableOnly || in.campus.connected[n] {
				taken[c.Nickname] = true
			}
		}
		for i := range 1 << 16 {
			if n := start + ether.Nickname(i); n.Valid() && !taken[n] {
				return n
			}
		}
	}
	return 0
}

// recallNickname takes back the nickname in the LSP from before a restart.
func (in *Instance) recallNickname(old *advert, now time.Time) {
	if old == nil || len(old.Nicknames) == 0 || in.nickname.changed || in.cfg.Nickname.Valid() ||
		now.Sub(in.clock.start) > recallTime {
		return
	}
	if n := old.Nicknames[0].Nickname; n.Valid() && n != in.nickname.value {
		in.setNickname(n, "the switch had this one before it restarted", now)
	}
}

func (in *Instance) setNickname(n ether.Nickname, why string, now time.Time) {
	in.log.Warn("nickname changed: "+why, "old", in.nickname.value, "new", n)
	in.counters.Inc(nicknameChanges)
	in.out.Events = append(in.out.Events, Event{Kind: NicknameChanged, System: in.cfg.System, Nickname: n})
	in.nickname.value, in.nickname.changed = n, true
	in.origination.due, in.origination.urgent = true, true
	in.computation.due, in.computation.urgent = true, true
	for _, p := range in.trillPorts {
		p.touch()
		p.greetSoon(now)
	}
}
