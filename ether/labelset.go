package ether

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// LabelRange is the labels from First to Last, both VLANs or both fine-grained.
type LabelRange struct{ First, Last Label }

// LabelSet is an immutable set of labels. The zero value is empty.
type LabelSet struct {
	ranges []LabelRange // Sorted; no two touch.
}

// Labels returns the set of the given labels.
func Labels(labels ...Label) LabelSet {
	ranges := make([]LabelRange, len(labels))
	for i, l := range labels {
		ranges[i] = LabelRange{l, l}
	}
	return merged(ranges)
}

// LabelRanges returns the set of the labels in any of the ranges.
func LabelRanges(ranges ...LabelRange) LabelSet { return merged(slices.Clone(ranges)) }

// merged sorts and joins ranges in place.
func merged(ranges []LabelRange) LabelSet {
	slices.SortFunc(ranges, func(a, b LabelRange) int { return cmp.Compare(a.First, b.First) })
	out := ranges[:0]
	for _, r := range ranges {
		switch last := len(out) - 1; {
		case r.First > r.Last:
		case last >= 0 && r.First <= out[last].Last+1:
			out[last].Last = max(out[last].Last, r.Last)
		default:
			out = append(out, r)
		}
	}
	if len(out) == 0 {
		return LabelSet{}
	}
	return LabelSet{slices.Clip(out)}
}

// Contains reports whether l is in the set.
func (s LabelSet) Contains(l Label) bool { return s.covers(LabelRange{l, l}) }

func (s LabelSet) covers(r LabelRange) bool {
	lo, hi := 0, len(s.ranges)
	for lo < hi {
		if mid := (lo + hi) / 2; s.ranges[mid].Last < r.Last {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo < len(s.ranges) && s.ranges[lo].First <= r.First
}

// Union returns the labels in either set. It allocates nothing if o adds nothing.
func (s LabelSet) Union(o LabelSet) LabelSet {
	if s.IsEmpty() {
		return o
	}
	for _, r := range o.ranges {
		if !s.covers(r) {
			return merged(slices.Concat(s.ranges, o.ranges))
		}
	}
	return s
}

// Without returns the labels of s that are not in o.
func (s LabelSet) Without(o LabelSet) LabelSet {
	var out []LabelRange
	holes := o.ranges
	for _, r := range s.ranges {
		for len(holes) > 0 && holes[0].Last < r.First {
			holes = holes[1:]
		}
		for _, hole := range holes {
			if hole.First > r.Last {
				break
			}
			if hole.First > r.First {
				out = append(out, LabelRange{r.First, hole.First - 1})
			}
			r.First = hole.Last + 1
		}
		if r.First <= r.Last {
			out = append(out, r)
		}
	}
	return LabelSet{out}
}

// Intersect returns the labels in both sets.
func (s LabelSet) Intersect(o LabelSet) LabelSet { return s.Without(s.Without(o)) }

// IsEmpty reports whether the set has no label.
func (s LabelSet) IsEmpty() bool { return len(s.ranges) == 0 }

// Equal reports whether both sets have the same labels.
func (s LabelSet) Equal(o LabelSet) bool { return slices.Equal(s.ranges, o.ranges) }

// Ranges yields the fewest ranges that make up the set, in order.
func (s LabelSet) Ranges() iter.Seq[LabelRange] { return slices.Values(s.ranges) }

// All yields each label in order.
func (s LabelSet) All() iter.Seq[Label] {
	return func(yield func(Label) bool) {
		for _, r := range s.ranges {
			for l := r.First; l <= r.Last; l++ {
				if !yield(l) {
					return
				}
			}
		}
	}
}

// String returns the set like "vlan:1 vlan:20-29 fgl:7000".
func (s LabelSet) String() string {
	parts := make([]string, len(s.ranges))
	for i, r := range s.ranges {
		parts[i] = r.First.String()
		if r.Last != r.First {
			parts[i] += "-" + strconv.Itoa(int(r.Last&^fineGrained))
		}
	}
	return strings.Join(parts, " ")
}
