package isis

import (
	"cmp"
	"container/heap"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// lostCount is a switch's lost-forwarder counter for a range of labels.
type lostCount struct {
	ether.LabelRange
	count uint32
}

// exceeds compares counters as serial numbers (RFC 1982), since they wrap.
func (c lostCount) exceeds(o lostCount) bool { return int32(c.count-o.count) > 0 }

// lostCounts returns a switch's counters as ranges in order that don't overlap.
// Where its own ranges do, the largest counter holds (RFC 7176 §2.3.6).
func lostCounts(interests []pdu.Interest) (counts []lostCount) {
	ahead := make([]lostCount, len(interests))
	for n, i := range interests {
		ahead[n] = lostCount{i.Labels, i.Lost}
	}
	slices.SortFunc(ahead, func(a, b lostCount) int { return cmp.Compare(a.First, b.First) })

	var begun largestFirst // The ranges that begin at or before the label at.
	for at := ether.Label(0); len(ahead) > 0 || len(begun) > 0; {
		switch {
		case len(ahead) > 0 && (len(begun) == 0 || ahead[0].First <= at):
			at = ahead[0].First
			heap.Push(&begun, ahead[0])
			ahead = ahead[1:]
		case begun[0].Last < at:
			heap.Pop(&begun)
		default:
			c := begun[0]
			if c.First = at; len(ahead) > 0 {
				c.Last = min(c.Last, ahead[0].First-1)
			}
			counts, at = append(counts, c), c.Last+1
		}
	}
	return counts
}

// hasGrown reports whether some label has a larger counter than it had.
func hasGrown(before, after []lostCount) bool {
	for len(before) > 0 && len(after) > 0 {
		was, is := before[0], after[0]
		switch {
		case was.First <= is.Last && is.First <= was.Last && is.exceeds(was):
			return true
		case was.Last < is.Last:
			before = before[1:]
		default:
			after = after[1:]
		}
	}
	return false
}

// largestFirst is a heap of counters.
type largestFirst []lostCount

func (h largestFirst) Len() int           { return len(h) }
func (h largestFirst) Less(i, j int) bool { return h[i].exceeds(h[j]) }
func (h largestFirst) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *largestFirst) Push(c any)        { *h = append(*h, c.(lostCount)) }

func (h *largestFirst) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
