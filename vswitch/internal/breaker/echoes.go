package breaker

import (
	"time"

	"github.com/rbridge/rbridge/ether"
)

const (
	// echoMemory is how long a link is distrusted after its last copy.
	echoMemory = 10 * time.Second
	// A link also echoes if it has promptly returned promptCopies frames, at least
	// promptApart apart. No storm shows that where another switch drops the copies.
	promptCopies = 3
	promptApart  = 100 * time.Millisecond
	// patience is how long the frame itself may lag behind its copy.
	patience = 250 * time.Millisecond
	// lately is how long before its copy a frame may seem to have come, by the
	// learning table's coarse clock.
	lately = 125 * time.Millisecond
	// maxDoubted bounds the stations that a link doubts. Further ones are believed.
	maxDoubted = 1024
)

// echoes is what floods have shown of a link. A guest can make another's link look
// like this, so it costs a link next to nothing but copies.
type echoes struct {
	judgeAt     time.Time // When its silence will have shown that it only echoed.
	echoesUntil time.Time

	prompts    int
	lastPrompt time.Time

	// doubted has the stations of other places that have appeared on the link since
	// doubtedSince, each with when it did so first while silent at its place.
	doubted      map[ether.MAC]time.Time
	doubtedSince time.Time
}

// judge reports whether the link has now been found to echo.
func (e *echoes) judge(now time.Time) bool {
	if e.judgeAt.IsZero() || now.Before(e.judgeAt) {
		return false
	}
	*e = echoes{echoesUntil: now.Add(echoMemory)}
	return true
}

// onEcho follows a copy that was dropped.
func (e *echoes) onEcho(now time.Time) {
	if now.Before(e.echoesUntil) {
		e.echoesUntil = now.Add(echoMemory)
	}
}

// onPromptCopy reports whether the link is to be judged at once.
func (e *echoes) onPromptCopy(now time.Time) bool {
	switch since := now.Sub(e.lastPrompt); {
	case since < promptApart:
		return false
	case since > echoMemory:
		e.prompts = 0
	}
	e.prompts, e.lastPrompt = e.prompts+1, now
	if e.prompts < promptCopies {
		return false
	}
	e.judgeAt = now
	return true
}

// doubts reports whether the link may not take a station from the place where it was
// last heard, at heard. That ends if the station stays silent there: it has moved.
func (e *echoes) doubts(station ether.MAC, heard, now time.Time) bool {
	if !now.Before(e.echoesUntil) {
		return false
	}
	if now.Sub(e.doubtedSince) > echoMemory {
		e.doubted, e.doubtedSince = map[ether.MAC]time.Time{}, now
	}
	since, listed := e.doubted[station]
	switch {
	case listed && since.Sub(heard) > lately:
		return now.Sub(since) <= patience
	case !listed && len(e.doubted) == maxDoubted:
		return false
	}
	e.doubted[station] = now
	return true
}
