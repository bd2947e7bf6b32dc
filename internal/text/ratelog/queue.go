package ratelog

import (
	"io"
	"slices"
	"sync/atomic"
	"time"
)

// Queue is a writer that never waits, so that a reader of the log that has
// stopped can't stall whoever logs. It drops the lines that it has no room for.
type Queue struct {
	entries chan entry
	lost    atomic.Uint64
}

// entry is a line to write, or a request to say when those before it are written.
type entry struct {
	line    []byte
	written chan struct{}
}

const queueLen = 1024

// NewQueue returns a queue before w. It lasts as long as the process. When it
// has caught up after dropping lines, it tells report how many.
func NewQueue(w io.Writer, report func(lost uint64)) *Queue {
	q := &Queue{entries: make(chan entry, queueLen)}
	go func() {
		for e := range q.entries {
			if e.written != nil {
				close(e.written)
			} else {
				_, _ = w.Write(e.line) // There is nowhere to report a broken log.
			}
			if len(q.entries) == 0 && q.lost.Load() > 0 {
				report(q.lost.Swap(0))
			}
		}
	}()
	return q
}

// Write implements [io.Writer].
func (q *Queue) Write(line []byte) (int, error) {
	select {
	case q.entries <- entry{line: slices.Clone(line)}:
	default:
		q.lost.Add(1)
	}
	return len(line), nil
}

// Flush waits until the queue is empty, or for a second.
func (q *Queue) Flush() {
	written, late := make(chan struct{}), time.After(time.Second)
	select {
	case q.entries <- entry{written: written}:
	case <-late:
		return
	}
	select {
	case <-written:
	case <-late:
	}
}
