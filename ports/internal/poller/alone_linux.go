package poller

import (
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// alone is a descriptor with a goroutine of its own.
type alone struct {
	file    *os.File
	closing atomic.Bool // Ends a read that a flood would keep busy.
	running sync.WaitGroup
}

// OpenAlone is [Open] for a descriptor that must not wait while others are read.
func OpenAlone(fd int) (Reader, error) { return &alone{file: os.NewFile(uintptr(fd), "socket")}, nil }

func (a *alone) Start(read func(one bool) Batch) {
	drain := func(int) bool {
		for turn := (sysio.Turn{}); !a.closing.Load(); turn.Share() {
			if b := read(false); !b.Full {
				return !b.Ended
			}
		}
		return false
	}
	a.running.Go(func() {
		// The runtime gives up on a socket that reports nothing but an error, as a
		// packet socket may when its device goes down. The next frame clears that.
		for sysio.ReadLoop(a.file, drain) != nil && !a.closing.Load() {
			time.Sleep(10 * time.Millisecond)
		}
	})
}

func (a *alone) Close() error {
	a.closing.Store(true)
	defer a.running.Wait()
	return a.file.Close()
}
