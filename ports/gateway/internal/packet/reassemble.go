package packet

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

const (
	fragmentLife = 10 * time.Second
	fragmentCost = 256 // Beside its bytes.
	maxFragments = 128
)

// Assembler joins fragments, in any order (RFC 4787 REQ-14). Netstack's own can't
// give each guest a share of the memory. It is for one goroutine.
type Assembler struct {
	Book     *quota.Book
	Counters *count.Set
	waiting  map[puzzleKey]*puzzle
}

type puzzleKey struct {
	from     ether.MAC
	src, dst netip.Addr
	protocol Protocol
	id       uint32
}

type puzzle struct {
	began       time.Time
	parts       []part // By offset. None overlaps another.
	have, total int    // total is zero until the last has come.
}

type part struct {
	offset int
	data   []byte
}

func (p part) end() int { return p.offset + len(p.data) }

// Add takes a fragment. If that was the last one missing, it makes p the whole packet, and returns true.
func (a *Assembler) Add(p *Packet, now time.Time) bool {
	key := puzzleKey{p.From, p.Src, p.Dst, p.Protocol, p.Piece.ID}
	z := a.waiting[key]
	if z == nil {
		z = &puzzle{began: now}
	}
	piece := part{p.Piece.Offset, p.Body}
	at, found := slices.BinarySearchFunc(z.parts, piece.offset, func(p part, offset int) int { return cmp.Compare(p.offset, offset) })
	switch {
	case found && len(z.parts[at].data) == len(piece.data): // A copy (RFC 8200 §4.5).
		a.Counters.Inc(count.DropFragment)
		return false
	case !z.fits(piece, at, p.Piece.More) || piece.end() > math.MaxUint16-p.ownLen():
		a.Counters.Add(count.DropFragment, 1+len(z.parts))
		a.forget(key, z)
		return false
	case !a.Book.Take(p.From, quota.Fragments, fragmentCost+len(piece.data)):
		return false
	}
	z.parts, z.have = slices.Insert(z.parts, at, part{piece.offset, slices.Clone(piece.data)}), z.have+len(piece.data)
	if !p.Piece.More {
		z.total = piece.end()
	}
	if z.have != z.total {
		if a.waiting == nil {
			a.waiting = map[puzzleKey]*puzzle{}
		}
		a.waiting[key] = z
		return false
	}
	p.Piece, p.DontFragment = Piece{}, false
	p.Raw = p.Append(make([]byte, 0, p.Len()+z.total), z.total, Piece{ID: key.id})
	for _, piece := range z.parts {
		p.Raw = append(p.Raw, piece.data...)
	}
	p.Body = p.Raw[p.Len():]
	a.forget(key, z)
	return true
}

// ownLen returns how much of the header its length field counts.
func (h Header) ownLen() int {
	if h.Dst.Is4() {
		return h.Len()
	}
	return 0
}

// fits refuses what overlaps (RFC 5722), or disagrees about the end.
func (z *puzzle) fits(p part, at int, more bool) bool {
	switch {
	case len(p.data) == 0, len(z.parts) == maxFragments:
		return false
	case at > 0 && z.parts[at-1].end() > p.offset, at < len(z.parts) && z.parts[at].offset < p.end():
		return false
	case more:
		return len(p.data)%8 == 0 && (z.total == 0 || p.end() < z.total)
	}
	return z.total == 0 && at == len(z.parts)
}

func (a *Assembler) forget(key puzzleKey, z *puzzle) {
	a.Book.Give(key.from, quota.Fragments, fragmentCost*len(z.parts)+z.have)
	delete(a.waiting, key)
}

// Tick gives up the packets that have waited too long.
func (a *Assembler) Tick(now time.Time) {
	for key, z := range a.waiting {
		if now.Sub(z.began) >= fragmentLife {
			a.Counters.Add(count.DropFragment, len(z.parts))
			a.forget(key, z)
		}
	}
}
