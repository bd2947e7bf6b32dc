// Package trouble remembers what has lately kept guests from being served, in words for people.
package trouble

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Topic is a kind of trouble. Only the latest of each is kept.
type Topic uint8

// The topics.
const (
	Resolvers Topic = iota
	Range
	Limit
	NoRoute
	Closed
	Ping
	topics
)

// levels are those of the log. A limit has an event, which the switch logs.
var levels = [topics]slog.Level{Resolvers: slog.LevelWarn, Range: slog.LevelWarn, Limit: slog.LevelDebug, Ping: slog.LevelWarn}

// Trouble is one that has lately been seen.
type Trouble struct {
	Problem, Advice string
	// MayBeMeant says that it could be just what the operator wants.
	MayBeMeant bool
}

const (
	keptFor  = 2 * time.Minute
	logEvery = time.Minute
)

// Board is safe for concurrent use.
type Board struct {
	Log *slog.Logger

	mu    sync.Mutex
	posts [topics]struct {
		Trouble
		seen, logged time.Time
	}
}

// Post notes a trouble. It asks for the words at most ten times a second, as each packet may have one.
func (b *Board) Post(topic Topic, describe func() (problem, advice string)) {
	now, p := time.Now(), &b.posts[topic]
	b.mu.Lock()
	defer b.mu.Unlock()
	if now.Sub(p.seen) < time.Second/10 {
		return
	}
	p.Problem, p.Advice = describe()
	p.seen, p.MayBeMeant = now, topic == NoRoute || topic == Closed
	if now.Sub(p.logged) >= logEvery {
		p.logged = now
		b.Log.Log(context.Background(), levels[topic], "the gateway can't serve a guest", "problem", p.Problem, "advice", p.Advice)
	}
}

// Clear says that a trouble is over.
func (b *Board) Clear(topics ...Topic) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, topic := range topics {
		b.posts[topic].seen = time.Time{}
	}
}

// List returns the troubles that have been seen lately, and aren't known to be over.
func (b *Board) List(now time.Time) (all []Trouble) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := range b.posts {
		if now.Sub(b.posts[i].seen) < keptFor {
			all = append(all, b.posts[i].Trouble)
		}
	}
	return all
}
