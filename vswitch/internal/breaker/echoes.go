package breaker

import "time"

const (
	// echoMemory is how long a link is distrusted after its last copy.
	echoMemory = 10 * time.Second
	// A link also echoes if it has promptly returned promptCopies frames, at least
	// promptApart apart. No storm shows that where another switch drops the copies.
	promptCopies = 3
	promptApart  = 100 * time.Millisecond
	// patience is how long the frame itself may lag behind its copy.
	patience = 250 * time.Millisecond
)

// echoes is what floods have shown of a link. A guest can make another's link look
// like this, so it costs a link next to nothing but copies.
type echoes struct {
	judgeAt     time.Time // When its silence will have shown that it only echoed.
	echoesUntil time.Time

	prompts    int
	lastPrompt time.Time

	// unmatched counts the doubted frames whose original is yet to come.
	unmatched      int
	unmatchedSince time.Time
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

// doubts reports whether the link may not take a station from another place. That
// ends for a while when it turns out to have frames that are nobody's copies.
func (e *echoes) doubts(now time.Time) bool {
	waited := now.Sub(e.unmatchedSince)
	if waited > echoMemory {
		e.unmatched = 0
	}
	return now.Before(e.echoesUntil) && (e.unmatched == 0 || waited <= patience)
}

func (e *echoes) onDoubted(now time.Time) {
	if e.unmatched++; e.unmatched == 1 {
		e.unmatchedSince = now
	}
}

// onOvertaking follows the original of a doubted frame.
func (e *echoes) onOvertaking(now time.Time) {
	e.unmatched = max(0, e.unmatched-1)
	e.onEcho(now)
}
