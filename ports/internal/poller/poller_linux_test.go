package poller

import (
	"encoding/binary"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// channel is a datagram socket that a Reader reads, and that numbers its messages.
type channel struct {
	t      *testing.T
	reader Reader
	in     int
	sent   uint32
	got    atomic.Uint32
	work   atomic.Int64 // How long each read takes.
}

func newChannel(t *testing.T, open func(int) (Reader, error)) *channel {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must.Succeed(t, err)
	c := &channel{t: t, in: fds[1]}
	if c.reader, err = open(fds[0]); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = c.reader.Close(), unix.Close(c.in) })
	c.reader.Start(func(bool) Batch {
		var message [4]byte
		if _, err := unix.Read(fds[0], message[:]); err != nil {
			return Batch{}
		}
		for began := time.Now(); time.Since(began) < time.Duration(c.work.Load()); {
			runtime.Gosched()
		}
		if n := binary.BigEndian.Uint32(message[:]); n != c.got.Add(1) {
			t.Errorf("message %d came out of order", n)
		}
		return Batch{Frames: 1, Full: true}
	})
	return c
}

// send reports whether there was room.
func (c *channel) send() bool {
	_, err := unix.Write(c.in, binary.BigEndian.AppendUint32(nil, c.sent+1))
	if err == nil {
		c.sent++
	}
	return err == nil
}

func (c *channel) caughtUp() bool { return c.got.Load() == c.sent }

// Each message is sent as the reader is about to sleep, and no other follows to
// make up for a lost wake-up.
func TestNoWakeUpIsLost(t *testing.T) {
	for _, open := range []func(int) (Reader, error){Open, OpenAlone} {
		c := newChannel(t, open)
		for i := range 4000 {
			for spin := 0; spin < i%64*20; spin++ {
				c.work.Load()
			}
			c.send()
			for began := time.Now(); !c.caughtUp(); runtime.Gosched() {
				if time.Since(began) > must.Patience {
					t.Fatalf("message %d was never read", c.sent)
				}
			}
		}
	}
}

func TestBusyLoopSharesItsWorkAndTakesItBack(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var channels []*channel
	for range 4 {
		c := newChannel(t, Open)
		c.work.Store(int64(time.Millisecond))
		channels = append(channels, c)
	}
	for range 3 {
		must.Eventually(t, "a second loop", func() bool {
			for _, c := range channels {
				for c.sent-c.got.Load() < 50 && c.send() {
					continue
				}
			}
			return helpers.Load() > 0
		})
		for _, c := range channels {
			must.Eventually(t, "every message", c.caughtUp)
		}
		must.Eventually(t, "one loop", func() bool { return helpers.Load() == 0 })
	}
}

func TestNothingIsReadOrLeftAfterClose(t *testing.T) {
	before := runtime.NumGoroutine()
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			for range 50 {
				c := newChannel(t, Open)
				for range 5 {
					c.send()
				}
				if err := c.reader.Close(); err != nil {
					t.Error(err)
				}
				if got := c.got.Load(); c.send() || c.got.Load() != got {
					t.Error("the descriptor is still open, or is still read")
				}
			}
		})
	}
	all.Wait()
	must.Eventually(t, "the loop to end", func() bool { return runtime.NumGoroutine() <= before })
}
