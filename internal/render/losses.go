package render

import "sync/atomic"

// Losses is what a capture's stream has said of the frames that it lacks. One
// goroutine may ask while another reads the stream.
type Losses struct{ frames atomic.Pointer[uint64] }

// Frames returns the latest count. An older switch gives none.
func (l *Losses) Frames() (n uint64, given bool) {
	if latest := l.frames.Load(); latest != nil {
		return *latest, true
	}
	return 0, false
}

// note takes the count from a block of statistics, whose only option it is.
func (l *Losses) note(block []byte) {
	const optionAt, dropped, countAt, countLen = 20, 5, 24, 8
	if le.Uint32(block) == blockStatistics && len(block) >= countAt+countLen && le.Uint16(block[optionAt:]) == dropped {
		l.frames.Store(new(le.Uint64(block[countAt:])))
	}
}
