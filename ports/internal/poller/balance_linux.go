package poller

import (
	"cmp"
	"maps"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
)

// A loop's load is judged once in each period, by the part of it that was idle.
const (
	period     = 20 * time.Millisecond
	splitBelow = 0.1
	mergeAbove = 0.7
	// frameCost is the bytes that take as long to forward as a frame itself does.
	frameCost = 4096
)

// helpers counts the loops other than the first.
var helpers atomic.Int32

// load is what a loop has done in this period.
type load struct {
	since time.Time
	idle  time.Duration
	work  map[*source]int
}

func (d *load) count(s *source, b Batch) { d.work[s] += b.Bytes + b.Frames*frameCost }

// lighterHalf parts the busy sources in two of about equal work, and returns the
// lesser, unless that is too little to be worth a loop.
func (d *load) lighterHalf() []*source {
	var halves [2][]*source
	var work [2]int
	for _, s := range slices.SortedFunc(maps.Keys(d.work), func(a, b *source) int { return cmp.Compare(d.work[b], d.work[a]) }) {
		i := 0
		if work[1] < work[0] {
			i = 1
		}
		halves[i], work[i] = append(halves[i], s), work[i]+d.work[s]
	}
	if 4*work[1] < work[0] {
		return nil
	}
	return halves[1]
}

func (l *loop) balance(now time.Time) {
	elapsed := now.Sub(l.load.since)
	if elapsed < period {
		return
	}
	switch idle := float64(l.load.idle) / float64(elapsed); {
	case idle < splitBelow && len(l.load.work) > 1:
		l.split()
	case idle > mergeAbove && l.first != nil:
		l.dissolve()
	}
	l.load.since, l.load.idle = now, 0
	clear(l.load.work)
}

// split gives some sources to a new loop, if there is a processor for it.
func (l *loop) split() {
	if int(helpers.Load())+1 >= runtime.GOMAXPROCS(0) {
		return
	}
	moving := l.load.lighterHalf()
	if len(moving) == 0 {
		return
	}
	helper, err := newLoop(cmp.Or(l.first, l))
	if err != nil {
		return
	}
	for _, s := range moving {
		s.move(l, helper)
	}
	helpers.Add(1)
	go helper.run()
}

// dissolve gives a helper's sources back to the first loop, and ends it.
func (l *loop) dissolve() {
	for _, s := range sources() {
		if s != nil && !s.move(l, l.first) {
			return
		}
	}
	helpers.Add(-1)
	l.stop()
}
