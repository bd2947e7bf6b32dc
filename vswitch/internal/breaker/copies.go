package breaker

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	// memory is how long a flooded frame is remembered after it last passed.
	memory = 500 * time.Millisecond
	// A frame is withheld when one port has returned it portCopies times, or all
	// places together allCopies times.
	portCopies, allCopies = 24, 96
	// echoCopies are enough to judge a port, since another switch may end the storm
	// first. They are more than any burst of announcements. That is for a frame that
	// its origin has sent only once.
	echoCopies = 12
	// stayCopies in a row from one other place, and then the origin again, are from a
	// sender that has been away.
	stayCopies = 3
	// minHold is the least time for which a frame is withheld. It is also the
	// pause after which repeats from one place are taken for a sender's own.
	minHold = 50 * time.Millisecond
	// senderTrust is how long a place is believed that went on sending a withheld frame.
	senderTrust = 10 * time.Second
	// spinTrust is the same for unicast. An equal frame may just have been put into the
	// loop anew, so it must be tried again while its link is still suspected.
	spinTrust = time.Second
)

// copyTable remembers the frames that were flooded lately.
type copyTable struct {
	epoch time.Time
	seed  maphash.Seed
	sets  [512]struct {
		mu     sync.Mutex
		frames [4]flooded
	}
}

// flooded is one frame. Times count from the table's epoch.
type flooded struct {
	digest uint64
	// Whence it came first, and whence last. There is no origin while only a copy
	// has come, which has overtaken the frame.
	origin, last ether.Place
	passed       time.Duration
	firstReturn  time.Duration
	heldUntil    time.Duration // Not zero from when it is withheld until it comes again.
	withheld     time.Duration // When it last came during that time.
	trustedUntil time.Duration
	returns      uint8
	repeats      uint8 // How often its origin has sent it again, before any return.
	changes      uint8 // Of the place that it comes from.
	isCalm       bool  // The last of those followed a pause.
	hasForked    bool  // Two places have returned it together, as no sender would.
	ports        [4]portCount
}

type portCount struct {
	id     ether.PortID
	copies uint8
}

// sighting is what one arrival of a frame says.
type sighting struct {
	drop     bool
	suspect  bool // It may have come round a loop.
	prompt   bool // It is the frame's first return, and followed it at once.
	misleads bool // It followed the frame at once, so its source is hardly there.
	// persists says that one place sends it without a pause. A sender may, and so does
	// a loop that the frame has entered in one direction only.
	persists bool
	// acquits are the ports that were to be judged by a frame that goes on coming
	// as no copy would.
	acquits [4]portCount
	// judgeIn is set in a storm. If the port sends the frame no more for that long, it only echoed.
	judgeIn time.Duration
	// overtakenBy is a port whose copy came before the frame itself.
	overtakenBy ether.PortID
}

func newCopyTable(now time.Time) *copyTable {
	return &copyTable{epoch: now.Add(-2 * memory), seed: maphash.MakeSeed()} // So that an empty slot is old.
}

// sight notes a frame's arrival. In a label that is wary, a loop is known. A frame
// that isn't in the table is added only if admit is set.
func (t *copyTable) sight(p *ether.Packet, from ether.Place, wary, admit bool, at time.Time) (s sighting) {
	t.visit(p, at, func(f *flooded, digest uint64, now time.Duration) {
		switch {
		case !f.is(digest, now):
			if admit {
				f.begin(digest, from, now)
			}
		case f.origin == ether.Place{}:
			if from != f.last {
				s.overtakenBy = f.last.Port
			}
			f.begin(digest, from, now)
		default:
			s = f.again(from, wary, now)
		}
	})
	return s
}

// isCopy reports whether a frame has just been flooded from another place. If not,
// it can note that this arrival is doubted.
func (t *copyTable) isCopy(p *ether.Packet, from ether.Place, doubted bool, at time.Time) (is bool) {
	t.visit(p, at, func(f *flooded, digest uint64, now time.Duration) {
		if f.is(digest, now) {
			is = f.origin != ether.Place{} && f.origin != from && !f.isRepeat(from, now)
			f.comeFrom(from, now)
		} else if doubted {
			*f = flooded{digest: digest, last: from, passed: now}
		}
	})
	return is
}

// hasCircled reports whether a frame was going round when it last came, however long ago.
func (t *copyTable) hasCircled(p *ether.Packet, at time.Time) (has bool) {
	t.visit(p, at, func(f *flooded, digest uint64, _ time.Duration) { has = f.digest == digest && f.returns > stayCopies })
	return has
}

// spins notes a frame that only ever comes from one place, and reports whether it is withheld.
func (t *copyTable) spins(p *ether.Packet, from ether.Place, trust time.Duration, at time.Time) (drop bool) {
	t.visit(p, at, func(f *flooded, digest uint64, now time.Duration) {
		if !f.is(digest, now) {
			f.begin(digest, from, now)
			return
		}
		drop = f.again(from, true, now).drop
		f.trustedUntil = min(f.trustedUntil, now+trust)
	})
	return drop
}

// visit locks the slot that a frame has, or else the one that it would take. The
// first of a set is never taken from a frame that is remembered, so that some last
// their time however many others are flooded.
func (t *copyTable) visit(p *ether.Packet, at time.Time, use func(f *flooded, digest uint64, now time.Duration)) {
	digest, now := t.digest(p), at.Sub(t.epoch)
	set := &t.sets[digest%uint64(len(t.sets))]
	set.mu.Lock()
	defer set.mu.Unlock()
	slot := &set.frames[1]
	for i := range set.frames {
		f := &set.frames[i]
		if f.digest == digest {
			slot = f
			break
		}
		if f.passed < slot.passed && (i > 0 || !f.is(f.digest, now)) {
			slot = f
		}
	}
	use(slot, digest, now)
}

func (f *flooded) is(digest uint64, now time.Duration) bool {
	return f.digest == digest && now-max(f.passed, f.heldUntil) < memory
}

// isRepeat reports whether the frame comes as from a sender that is there, and may
// have moved: after a pause, and from where it last came.
func (f *flooded) isRepeat(from ether.Place, now time.Duration) bool {
	return from == f.last && f.hasPaused(now) && !f.hasForked
}

// isBack reports whether the frame comes as from a sender that has failed over and back.
func (f *flooded) isBack(from ether.Place, now time.Duration) bool {
	return from == f.origin && from != f.last &&
		(f.isCalm && f.hasPaused(now) || f.changes == 1 && f.returns >= stayCopies)
}

func (f *flooded) hasPaused(now time.Duration) bool { return now-f.passed > minHold }

// comeFrom notes the place of an arrival.
func (f *flooded) comeFrom(from ether.Place, now time.Duration) {
	if from == f.last {
		return
	}
	f.changes, f.isCalm = min(f.changes+1, allCopies), f.hasPaused(now)
	f.hasForked = f.hasForked || !f.isCalm && from != f.origin && f.last != f.origin
	f.last = from
}

func (f *flooded) begin(digest uint64, from ether.Place, now time.Duration) {
	*f = flooded{digest: digest, origin: from, last: from, passed: now}
}

func (f *flooded) again(from ether.Place, wary bool, now time.Duration) sighting {
	repeat, stray := f.isRepeat(from, now) || f.isBack(from, now), from != f.origin
	f.comeFrom(from, now)
	switch {
	case now < f.heldUntil:
		f.withheld = now
		return sighting{drop: true}
	case f.heldUntil != 0 && now-f.withheld <= minHold: // No copy would have lasted that long.
		tried := f.ports
		f.begin(f.digest, from, now)
		f.repeats, f.trustedUntil = 1, now+senderTrust
		return sighting{acquits: tried}
	case repeat, f.heldUntil != 0: // After a silence it may start a storm anew, so it isn't trusted.
		tried := f.ports
		f.begin(f.digest, from, now)
		f.repeats = 1
		return sighting{acquits: tried}
	case stray && wary:
		return sighting{drop: true, suspect: true}
	case !stray && (now < f.trustedUntil || f.returns == 0 && !wary):
		f.passed, f.repeats = now, min(f.repeats+1, allCopies) // Many a sender repeats itself.
		return sighting{persists: f.repeats == portCopies}
	}
	first, misleads := !f.hasCounted(from), stray && !f.hasPaused(now)
	s := f.onReturn(from, now)
	s.prompt, s.misleads = first && misleads && f.repeats == 0, misleads
	return s
}

func (f *flooded) onReturn(from ether.Place, now time.Duration) sighting {
	if f.returns == 0 {
		f.firstReturn = now
	}
	copies := f.count(from)
	// The slower the loop, the longer a copy may still be on its way.
	hold := min(max((now-f.firstReturn)/4, minHold), memory)
	s := sighting{suspect: f.changes > 0, drop: copies >= portCopies || f.returns >= allCopies}
	many := copies >= echoCopies || f.returns >= echoCopies && (f.hasForked || !from.IsLocal())
	if s.suspect && (s.drop || many && f.repeats == 0) {
		s.judgeIn = 2 * hold
	}
	switch {
	case !s.drop:
		f.passed = now
	case now >= f.trustedUntil: // Else the copies alone are dropped.
		f.heldUntil = now + hold
	}
	return s
}

func (f *flooded) hasCounted(from ether.Place) bool {
	return slices.ContainsFunc(f.ports[:], func(p portCount) bool { return p.id == from.Port })
}

// count returns how often a port has returned the frame, this time included.
func (f *flooded) count(from ether.Place) uint8 {
	f.returns = min(f.returns+1, allCopies)
	for i := range f.ports {
		if p := &f.ports[i]; from.IsLocal() && (p.id == from.Port || p.id == 0) {
			p.id, p.copies = from.Port, min(p.copies+1, portCopies)
			return p.copies
		}
	}
	return 0
}

// digest is the same for all copies of a frame. On its way one may be padded, and
// have its UDP checksum finished.
func (t *copyTable) digest(p *ether.Packet) uint64 {
	const padded = 64
	head, rest := p.Payload, []byte(nil)
	if len(head) <= padded {
		head = bytes.TrimRight(head, "\x00")
	}
	if at := udpChecksumAt(p); at > 0 && at <= len(head) {
		head, rest = head[:at], head[min(at+2, len(head)):]
	}
	var link [34]byte
	copy(link[0:], p.Dst[:])
	copy(link[6:], p.Src[:])
	binary.BigEndian.PutUint32(link[12:], uint32(p.Label))
	binary.BigEndian.PutUint16(link[16:], uint16(p.Type))
	binary.BigEndian.PutUint64(link[18:], maphash.Bytes(t.seed, head))
	binary.BigEndian.PutUint64(link[26:], maphash.Bytes(t.seed, rest))
	return maphash.Bytes(t.seed, link[:])
}

// udpChecksumAt returns where the payload has one, or zero.
func udpChecksumAt(p *ether.Packet) int {
	switch ip := p.Payload; {
	case p.Type == ether.TypeIPv4 && len(ip) >= ipv4Len && ip[9] == protocolUDP:
		return int(ip[0]&0x0f)*4 + 6
	case p.Type == ether.TypeIPv6 && len(ip) >= ipv6Len && ip[6] == protocolUDP:
		return ipv6Len + 6
	}
	return 0
}
