package poller

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/descriptors"
)

// Batch says what one read brought.
type Batch struct {
	Frames, Bytes int
	// Full is true if more may be waiting.
	Full bool
	// Ended is true if nothing can ever be read again.
	Ended bool
}

// Reader reads one descriptor.
type Reader interface {
	// Start has read called whenever there is input, from one goroutine at a
	// time. It must take one batch and not block. If one is true, it need not look
	// for a second frame.
	Start(read func(one bool) Batch)
	// Close waits for a read that is under way, and closes the descriptor.
	Close() error
}

// source is a descriptor that a loop reads.
type source struct {
	fd int

	mu       sync.Mutex // Held while it is read.
	loop     *loop      // Nil once it is closed.
	read     func(one bool) Batch
	lastRead time.Time
}

// registry has the open sources. The first loop runs while there are any.
var registry struct {
	mu    sync.Mutex
	byFD  atomic.Pointer[[]*source] // Replaced for each change.
	count int
	first *loop
}

// Open takes over a descriptor that doesn't block, and that the Go runtime doesn't
// poll. If it fails, the descriptor is still the caller's.
func Open(fd int) (Reader, error) {
	registry.mu.Lock()
	defer registry.mu.Unlock()
	s := &source{fd: fd}
	if err := s.join(); errors.Is(err, unix.ENOSPC) {
		return nil, errors.New("this user is out of epoll watches; raise the sysctl fs.epoll.max_user_watches")
	} else if err != nil {
		return nil, fmt.Errorf("poll a descriptor: %w", descriptors.Explain(err))
	}
	register(fd, s)
	return s, nil
}

func (s *source) join() (err error) {
	if registry.count == 0 {
		if registry.first, err = newLoop(nil); err != nil {
			return err
		}
		go registry.first.run()
	}
	registry.count++
	s.loop = registry.first
	if err = control(s.loop.epoll.fd, unix.EPOLL_CTL_ADD, s.fd, deaf); err != nil {
		release()
	}
	return err
}

// release needs registry.mu.
func release() {
	if registry.count--; registry.count == 0 {
		registry.first.stop()
	}
}

func sources() []*source {
	if all := registry.byFD.Load(); all != nil {
		return *all
	}
	return nil
}

// register needs registry.mu.
func register(fd int, s *source) {
	all := slices.Clone(sources())
	all = append(all, make([]*source, max(0, fd+1-len(all)))...)
	all[fd] = s
	registry.byFD.Store(&all)
}

func (s *source) Start(read func(one bool) Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.loop != nil {
		s.read = read
		s.attend(listening)
	}
}

// attend needs s.mu. It can't fail, since the descriptor is in the set.
func (s *source) attend(interest uint32) {
	_ = control(s.loop.epoll.fd, unix.EPOLL_CTL_MOD, s.fd, interest)
}

func (s *source) Close() error {
	s.mu.Lock()
	l := s.loop
	if l != nil {
		_ = control(l.epoll.fd, unix.EPOLL_CTL_DEL, s.fd, 0) // As for attend.
		s.loop = nil
	}
	s.mu.Unlock()
	if l == nil {
		return os.ErrClosed
	}
	registry.mu.Lock()
	register(s.fd, nil)
	release()
	registry.mu.Unlock()
	return unix.Close(s.fd)
}

// move gives the source to another loop if from has it, and reports false if
// it must stay there.
func (s *source) move(from, to *loop) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.loop != from {
		return true
	}
	interest := uint32(listening)
	if s.read == nil {
		interest = deaf
	}
	if control(to.epoll.fd, unix.EPOLL_CTL_ADD, s.fd, interest) != nil {
		return false
	}
	_ = control(from.epoll.fd, unix.EPOLL_CTL_DEL, s.fd, 0)
	s.loop = to
	return true
}
