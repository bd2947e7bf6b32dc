package sysio

import (
	"runtime"
	"time"
)

// turnLength is a tenth of the time that the Go scheduler allows a goroutine.
const turnLength = time.Millisecond

// Turn is a reader's hold on its processor. A saturated reader never blocks, so
// without turns a few dozen would delay control frames past their deadlines.
type Turn struct{ began time.Time }

// Share is called between batches. It lets others run if the turn is over.
func (t *Turn) Share() {
	switch {
	case t.began.IsZero():
	case time.Since(t.began) >= turnLength:
		runtime.Gosched()
	default:
		return
	}
	t.began = time.Now()
}
