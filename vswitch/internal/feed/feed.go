// Package feed streams a switch's events and captured frames to readers, who can
// hold nothing up.
package feed

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
)

// Feed is a stream of things that happen in a switch. A reader that falls behind
// loses some of them, and holds nothing up.
type Feed[T any] struct {
	port   string // The only one of interest, if set.
	queue  chan weighed[T]
	weight atomic.Int64
	lost   atomic.Uint64
	from   *feeds[T]
}

type weighed[T any] struct {
	item  T
	bytes int
}

// The bounds on what waits for one reader, and on the readers of one kind.
const (
	feedLen   = 4096
	feedBytes = 4 << 20
	maxFeeds  = 8
)

// Next waits for the next item. It returns [io.EOF] once the switch is closed.
func (f *Feed[T]) Next(ctx context.Context) (item T, err error) {
	if err := ctx.Err(); err != nil {
		return item, err
	}
	var w weighed[T]
	select {
	case w = <-f.queue:
	default: // What is waiting goes out before the end.
		select {
		case w = <-f.queue:
		case <-f.from.ended:
			return item, io.EOF
		case <-ctx.Done():
			return item, ctx.Err()
		}
	}
	f.weight.Add(-int64(w.bytes))
	return w.item, nil
}

// Waiting returns how many items Next has without waiting.
func (f *Feed[T]) Waiting() int { return len(f.queue) }

// Lost returns how many items found no room since the last call.
func (f *Feed[T]) Lost() uint64 { return f.lost.Swap(0) }

// Close ends the feed.
func (f *Feed[T]) Close() {
	defer f.from.announce()
	f.from.mu.Lock()
	defer f.from.mu.Unlock()
	rest := slices.DeleteFunc(slices.Clone(f.from.all()), func(o *Feed[T]) bool { return o == f })
	f.from.list.Store(&rest)
}

// offer queues what build returns, if there is room for that many bytes.
func (f *Feed[T]) offer(bytes int, build func() T) bool {
	if f.weight.Add(int64(bytes)) <= feedBytes && len(f.queue) < feedLen {
		select {
		case f.queue <- weighed[T]{build(), bytes}:
			return true
		default:
		}
	}
	f.weight.Add(-int64(bytes))
	f.lost.Add(1)
	return false
}

// feeds are the open feeds of one kind.
type feeds[T any] struct {
	ended <-chan struct{}
	mu    sync.Mutex // Held to change list.
	list  atomic.Pointer[[]*Feed[T]]
	// changed, if not nil, is called without the lock when one has opened or closed.
	changed func()
}

func (fs *feeds[T]) announce() {
	if fs.changed != nil {
		fs.changed()
	}
}

func (fs *feeds[T]) all() []*Feed[T] {
	if list := fs.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (fs *feeds[T]) open(port string) (*Feed[T], error) {
	defer fs.announce()
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if len(fs.all()) == maxFeeds {
		return nil, fmt.Errorf("the switch has its limit of %d such readers; stop one first", maxFeeds)
	}
	f := &Feed[T]{port: port, queue: make(chan weighed[T], feedLen), from: fs}
	fs.list.Store(new(append(slices.Clone(fs.all()), f)))
	return f, nil
}
