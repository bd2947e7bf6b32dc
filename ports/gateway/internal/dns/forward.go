package dns

import (
	"context"
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

const (
	// patience is less than the 5 s after which a guest's libc asks again.
	patience = 4 * time.Second
	// stagger is how long a resolver has to itself, before the next is asked too.
	stagger = 400 * time.Millisecond
	// maxSockets bounds those of one query.
	maxSockets = 3
	// favorTime is how long a silent resolver loses its place. The order may matter: the
	// first may know names that the others don't.
	favorTime = 30 * time.Second
)

// favorite is a resolver that has answered when the first one didn't.
type favorite struct {
	mu       sync.Mutex
	resolver netip.AddrPort
	until    time.Time
}

func (f *favorite) set(resolver netip.AddrPort, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.resolver, f.until = resolver, now.Add(favorTime)
}

// order returns resolvers in the order in which to ask them.
func (f *favorite) order(all []netip.AddrPort, now time.Time) []netip.AddrPort {
	f.mu.Lock()
	defer f.mu.Unlock()
	if i := slices.Index(all, f.resolver); i > 0 && now.Before(f.until) {
		return slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	return all
}

// forward asks the resolvers, and returns the first useful answer as the guest's.
func (s *Server) forward(ctx context.Context, c *settings, q *query) []byte {
	resolvers, f := c.Resolvers, &s.favorites.udp
	if len(resolvers) == 0 {
		resolvers = c.host.Resolvers(time.Now())
	}
	if q.overTCP {
		f = &s.favorites.tcp
	}
	resolvers = f.order(resolvers, time.Now())
	won, firstSpoke := s.race(ctx, c, q, resolvers)
	if c.Asked != nil && ctx.Err() == nil {
		c.Asked(resolvers, won.message != nil)
	}
	switch {
	case won.message == nil && ctx.Err() != nil:
		s.counters.Inc(dropCanceled)
		return nil
	case won.message == nil:
		return s.fail(q, dropFailed, dnsmessage.RCodeServerFailure)
	case won.index > 0:
		s.counters.Inc(failovers)
		if !firstSpoke { // A complaint costs little time, and may be about this name alone.
			f.set(resolvers[won.index], time.Now())
		}
	}
	s.counters.Inc(forwarded)
	if len(won.message) > q.room {
		s.counters.Inc(truncated)
		return q.reply(dnsmessage.Message{Header: dnsmessage.Header{Truncated: true, RCode: won.code}})
	}
	binary.BigEndian.PutUint16(won.message, q.header.ID)
	return won.message
}

// outcome is what has come of asking one resolver. It has no message if that was silent.
type outcome struct {
	index   int
	message []byte
	code    dnsmessage.RCode
}

func (o outcome) useful() bool {
	return o.message != nil && o.code != dnsmessage.RCodeServerFailure && o.code != dnsmessage.RCodeRefused
}

// race asks each resolver once the one before has failed or is slow. It returns the first useful
// outcome, if any, and whether the first resolver has said anything. All its sockets are closed by then.
func (s *Server) race(ctx context.Context, c *settings, q *query, resolvers []netip.AddrPort) (won outcome, firstSpoke bool) {
	type attempt struct {
		index  int
		cancel context.CancelFunc
	}
	var running []attempt
	var wg sync.WaitGroup
	defer wg.Wait()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	outcomes := make(chan outcome, len(resolvers))
	slow := time.NewTimer(stagger)
	defer slow.Stop()

	for next := 0; ; {
		switch {
		case next == len(resolvers), ctx.Err() != nil:
			if len(running) == 0 {
				return outcome{}, firstSpoke
			}
		case len(running) == maxSockets:
			running[1].cancel() // Its outcome makes room. The oldest may just have a hard question.
		default:
			ctx, cancel := context.WithCancel(ctx)
			index := next
			running = append(running, attempt{index, cancel})
			wg.Go(func() {
				message, code := s.ask(ctx, c, q, resolvers[index])
				outcomes <- outcome{index, message, code}
			})
			next++
			slow.Reset(stagger)
		}
		select {
		case <-slow.C:
		case o := <-outcomes:
			firstSpoke = firstSpoke || o.index == 0 && o.message != nil
			if o.useful() {
				return o, firstSpoke
			}
			running = slices.DeleteFunc(running, func(a attempt) bool { return a.index == o.index })
		}
	}
}
