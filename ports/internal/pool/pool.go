// Package pool lends working memory to ports while they are busy, so that an
// idle port holds none.
package pool

import (
	"sync"
	"sync/atomic"
)

// Of is a pool of T. The zero value is ready, and makes zero values.
//
// It keeps a few items for good, so that a steady load never allocates: a
// sync.Pool alone forgets them at garbage collections.
type Of[T any] struct {
	kept  [4]atomic.Pointer[T]
	spare sync.Pool
}

// Get borrows an item.
func (p *Of[T]) Get() *T {
	for i := range p.kept {
		if item := p.kept[i].Load(); item != nil && p.kept[i].CompareAndSwap(item, nil) {
			return item
		}
	}
	if item, ok := p.spare.Get().(*T); ok {
		return item
	}
	return new(T)
}

// Put gives an item back.
func (p *Of[T]) Put(item *T) {
	for i := range p.kept {
		if p.kept[i].Load() == nil && p.kept[i].CompareAndSwap(nil, item) {
			return
		}
	}
	p.spare.Put(item)
}
