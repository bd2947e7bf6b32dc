package poller

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// After a silence this long, a source's next frame is likely to be alone.
const silence = 100 * time.Microsecond

// loop reads its sources in turn.
type loop struct {
	epoll   *epoll
	first   *loop // Nil in the first itself.
	stopped atomic.Bool
	woke    bool // It has only just stopped sleeping.
	yielder yielder
	load    load
	latest  *source                           // The last that had a frame.
	talk    struct{ asker, answerer *source } // Of the last wake-up.
}

func newLoop(first *loop) (*loop, error) {
	e, err := newEpoll()
	if err != nil {
		return nil, err
	}
	return &loop{epoll: e, first: first, load: load{since: time.Now(), work: map[*source]int{}}}, nil
}

// stop ends a loop that has no sources.
func (l *loop) stop() {
	l.stopped.Store(true)
	_ = l.epoll.door.Close()
}

func (l *loop) run() {
	defer func() { _ = unix.Close(l.epoll.fd) }()
	for turn := (sysio.Turn{}); !l.stopped.Load(); {
		if l.serve() {
			turn.Share()
			continue
		}
		l.sleep()
		turn = sysio.Turn{}
	}
}

func (l *loop) sleep() {
	asleep := time.Now()
	if l.first != nil { // A helper must wake to find that it has nothing to do.
		_ = l.epoll.door.SetReadDeadline(asleep.Add(period))
	}
	l.epoll.park()
	l.load.idle += time.Since(asleep)
	// A frame is waiting, and most likely its reply will be. They go first.
	l.woke = true
	if l.serve() {
		l.serveReply()
	}
	l.woke = false
	l.epoll.unpark()
}

// serveReply looks first where the last reply to the same source came from, which saves asking.
func (l *loop) serveReply() {
	asker := l.latest
	if t := l.talk; t.asker == asker && t.answerer != asker {
		if l.read(t.answerer, time.Now()); l.latest != asker {
			return
		}
	}
	l.serve()
	l.talk.asker, l.talk.answerer = asker, l.latest
}

// serve reads a batch from each source that has input, and reports if any had.
func (l *loop) serve() bool {
	if l.stopped.Load() {
		return false
	}
	ready, all, now := l.epoll.ready(), sources(), time.Now()
	for _, event := range ready {
		// The event may be for an earlier source of that number.
		if fd := int(event.Fd); fd < len(all) && all[fd] != nil {
			l.read(all[fd], now)
		}
	}
	l.yielder.yield(now)
	l.balance(now)
	return len(ready) > 0
}

func (l *loop) read(s *source, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.loop != l || s.read == nil {
		return
	}
	b := s.read(l.woke && now.Sub(s.lastRead) > silence)
	s.lastRead = now
	if b.Frames > 0 {
		l.latest = s
	}
	l.load.count(s, b)
	l.yielder.note(b)
	if b.Ended {
		s.read = nil
		s.attend(deaf)
	}
}
