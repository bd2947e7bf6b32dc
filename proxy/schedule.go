package proxy

import "container/heap"

// scheduled is what a [schedule] holds.
type scheduled interface {
	// timer returns where it keeps its due time, and its index in the schedule.
	timer() (due *instant, slot *int32)
}

// alarm makes the struct that embeds it [scheduled].
type alarm struct {
	due  instant
	slot int32
}

func (a *alarm) timer() (*instant, *int32) { return &a.due, &a.slot }

// schedule is a heap of the things that have something due.
type schedule[T scheduled] []T

func (s schedule[T]) dueOf(i int) instant {
	due, _ := s[i].timer()
	return *due
}

func (s schedule[T]) renumber(i int) {
	_, slot := s[i].timer()
	*slot = int32(i)
}

func (s schedule[T]) Len() int           { return len(s) }
func (s schedule[T]) Less(i, j int) bool { return s.dueOf(i) < s.dueOf(j) }

func (s schedule[T]) Swap(i, j int) {
	s[i], s[j] = s[j], s[i]
	s.renumber(i)
	s.renumber(j)
}

func (s *schedule[T]) Push(x any) {
	*s = append(*s, x.(T))
	s.renumber(len(*s) - 1)
}

func (s *schedule[T]) Pop() any {
	var none T
	last := len(*s) - 1
	x := (*s)[last]
	(*s)[last], *s = none, (*s)[:last]
	return x
}

// set changes when something is due. Zero takes it off the schedule.
func (s *schedule[T]) set(x T, due instant) {
	kept, slot := x.timer()
	was := *kept
	*kept = due
	switch {
	case was == due:
	case was == 0:
		heap.Push(s, x)
	case due == 0:
		heap.Remove(s, int(*slot))
	default:
		heap.Fix(s, int(*slot))
	}
}

// next returns when the first thing is due, or zero.
func (s schedule[T]) next() instant {
	if len(s) == 0 {
		return 0
	}
	return s.dueOf(0)
}
