package fair

import (
	"cmp"
	"slices"
)

// maxCulprits bounds a report.
const maxCulprits = 8

// Culprit is a place and label whose floods were shed. The rest of Sender is
// that of the last such frame.
type Culprit struct {
	Sender
	Frames int
}

// blame needs b.mu. In a full list a newcomer wears the least entry down, so that
// those who lose most are in it whoever came first.
func (b *Backlog[T]) blame(s Sender) {
	least := 0
	for i := range b.culprits {
		c := &b.culprits[i]
		if c.Place == s.Place && c.Label == s.Label {
			*c = Culprit{s, c.Frames + 1}
			return
		}
		if c.Frames < b.culprits[least].Frames {
			least = i
		}
	}
	switch {
	case len(b.culprits) < maxCulprits:
		b.culprits = append(b.culprits, Culprit{s, 1})
	case b.culprits[least].Frames == 1:
		b.culprits[least].Sender = s
	default:
		b.culprits[least].Frames--
	}
}

// TakeCulprits returns who has lost frames since the last call, the worst first.
// If there were more than it lists, its counts may be too low.
func (b *Backlog[T]) TakeCulprits() []Culprit {
	b.mu.Lock()
	defer b.mu.Unlock()
	culprits := b.culprits
	b.culprits = nil
	slices.SortFunc(culprits, func(a, b Culprit) int { return cmp.Compare(b.Frames, a.Frames) })
	return culprits
}
