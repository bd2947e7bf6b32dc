package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rbridge/rbridge/ports/gateway/internal/datagram"
	"github.com/rbridge/rbridge/ports/gateway/internal/flow"
	"github.com/rbridge/rbridge/ports/gateway/internal/packet"
	"github.com/rbridge/rbridge/ports/gateway/internal/stream"
)

const maxForwards = 4096

// forwardSet is a gateway's forwards: those of its settings, and those that were added.
type forwardSet struct {
	streams   *stream.Relay
	datagrams *datagram.Relay
	findWay   func(f *Forward, client netip.Addr) (flow.Way, bool)
	log       *slog.Logger
	serving   sync.WaitGroup
	bound     sync.Map // Has the place of each that listens, for those who may not wait for mu.

	mu              sync.Mutex
	entries         map[place]*entry
	started, closed bool
}

// place is where a forward listens.
type place struct {
	protocol Protocol
	addr     netip.AddrPort
}

func (f Forward) place() place { return place{f.Protocol, f.Listen} }

func (p place) String() string { return fmt.Sprintf("%s port %v", p.protocol, p.addr) }

type entry struct {
	forward  atomic.Pointer[Forward]
	failure  atomic.Pointer[string] // Of the last client, if it had one.
	added    bool
	listener *listener // Nil while it can't be had, for the cause in err.
	err      error
}

func newEntry(f Forward, added bool) *entry {
	e := &entry{added: added}
	e.forward.Store(&f)
	e.failure.Store(new(string))
	return e
}

// prepare binds what is new among the settings' forwards.
func (s *forwardSet) prepare(wanted, leaving []Forward) (commit, undo func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	kept, fresh := map[place]Forward{}, []*entry{}
	for _, f := range wanted {
		kept[f.place()] = f
	}
	for at, e := range s.entries {
		if _, stays := kept[at]; !stays && !e.added {
			leaving = append(slices.Clip(leaving), *e.forward.Load())
		}
	}
	undo = func() {
		for _, e := range fresh {
			e.listener.close()
		}
	}
	for _, f := range wanted {
		if s.entries[f.place()] != nil {
			continue
		}
		e := newEntry(f, false)
		e.listener, e.err = s.listen(f.place())
		if e.err != nil && !slices.ContainsFunc(leaving, f.Collides) {
			undo()
			return nil, nil, e.err
		}
		fresh = append(fresh, e)
	}
	return func() { s.commit(kept, fresh) }, undo, nil
}

func (s *forwardSet) commit(wanted map[place]Forward, fresh []*entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for at, e := range s.entries {
		if f, stays := wanted[at]; stays {
			e.added = false
			e.forward.Store(&f)
			e.failure.Store(new(string))
		} else if !e.added {
			s.drop(at)
		}
	}
	for _, e := range fresh {
		s.drop(e.forward.Load().place()) // One may have been added meanwhile, if this one waits.
		s.enter(e)
	}
	s.bindWaiting()
}

func (s *forwardSet) add(f Forward, mayWait bool) (Forward, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return f, errors.New("the gateway is closed")
	case s.entries[f.place()] != nil:
		return f, fmt.Errorf("%v is forwarded already; delete that forward first, or choose another port", f.place())
	case len(s.entries) >= maxForwards:
		return f, fmt.Errorf("the gateway has its limit of %d forwards; delete some", maxForwards)
	}
	l, err := s.listen(f.place())
	if err != nil && !mayWait {
		return f, err
	} else if err == nil {
		f.Listen = netip.AddrPortFrom(f.Listen.Addr(), l.port)
	}
	if s.entries[f.place()] != nil { // The system has chosen the port for which another is waiting.
		l.close()
		return f, fmt.Errorf("%v is forwarded already; try again", f.place())
	}
	e := newEntry(f, true)
	if e.listener, e.err = l, err; err != nil {
		s.log.Warn("a forward doesn't listen yet", "error", err)
	}
	s.enter(e)
	return f, nil
}

// enter, serve, drop and bindWaiting need s.mu.
func (s *forwardSet) enter(e *entry) {
	if s.entries == nil {
		s.entries = map[place]*entry{}
	}
	s.entries[e.forward.Load().place()] = e
	s.serve(e)
}

func (s *forwardSet) serve(e *entry) {
	if l := e.listener; l != nil && s.started {
		s.bound.Store(e.forward.Load().place(), true)
		s.serving.Go(func() {
			l.serve(flow.Router{
				Find: func(client netip.Addr) (flow.Way, bool) { return s.findWay(e.forward.Load(), client) },
				Done: func(failure string) { e.failure.Store(&failure) },
			})
		})
	}
}

func (s *forwardSet) drop(at place) bool {
	e := s.entries[at]
	if e != nil {
		s.bound.Delete(at)
		delete(s.entries, at)
		e.listener.close()
	}
	return e != nil
}

func (s *forwardSet) bindWaiting() {
	for at, e := range s.entries {
		if e.listener == nil {
			e.listener, e.err = s.listen(at)
			s.serve(e)
		}
	}
}

func (s *forwardSet) retry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bindWaiting()
}

func (s *forwardSet) start() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bindWaiting()
	s.started = true
	for _, e := range s.entries {
		s.serve(e)
	}
}

func (s *forwardSet) remove(f Forward) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.drop(f.place())
}

// listensAt reports whether a forward takes what is sent to an address of the host.
func (s *forwardSet) listensAt(p Protocol, a netip.AddrPort) bool {
	_, exact := s.bound.Load(place{p, a})
	_, everywhere := s.bound.Load(place{p, netip.AddrPortFrom(packet.Unspecified(a.Addr()), a.Port())})
	return exact || everywhere
}

func (s *forwardSet) list() []ForwardStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := []ForwardStatus{}
	for _, e := range s.entries {
		all = append(all, ForwardStatus{Forward: *e.forward.Load(), Added: e.added, Err: e.err, Failure: *e.failure.Load()})
	}
	slices.SortFunc(all, func(a, b ForwardStatus) int {
		return cmp.Or(a.Listen.Compare(b.Listen), cmp.Compare(a.Protocol, b.Protocol))
	})
	return all
}

func (s *forwardSet) close() {
	s.mu.Lock()
	s.closed = true
	for at := range s.entries {
		s.drop(at)
	}
	s.mu.Unlock()
	s.serving.Wait()
}
