package proxy

import "container/heap"

// schedule is a heap of the claims that have something due.
type schedule []*claim

func (s schedule) Len() int           { return len(s) }
func (s schedule) Less(i, j int) bool { return s[i].due < s[j].due }

func (s schedule) Swap(i, j int) {
	s[i], s[j] = s[j], s[i]
	s[i].slot, s[j].slot = int32(i), int32(j)
}

func (s *schedule) Push(x any) {
	c := x.(*claim)
	c.slot = int32(len(*s))
	*s = append(*s, c)
}

func (s *schedule) Pop() any {
	last := len(*s) - 1
	c := (*s)[last]
	(*s)[last], *s = nil, (*s)[:last]
	return c
}

// set changes when a claim is due. Zero takes it off the schedule.
func (s *schedule) set(c *claim, due instant) {
	was := c.due
	c.due = due
	switch {
	case was == due:
	case was == 0:
		heap.Push(s, c)
	case due == 0:
		heap.Remove(s, int(c.slot))
	default:
		heap.Fix(s, int(c.slot))
	}
}

// next returns when the first claim is due, or zero.
func (s schedule) next() instant {
	if len(s) == 0 {
		return 0
	}
	return s[0].due
}
