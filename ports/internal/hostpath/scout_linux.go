package hostpath

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
)

// Scout answers for one network namespace. It is safe for concurrent use.
type Scout struct {
	namespace *os.File
	listeners []*os.File
	listening sync.WaitGroup
	deaf      atomic.Bool // A listener has failed.

	mu        sync.Mutex // Guards the rest.
	routing   *client
	ipsec     *client // Nil if the kernel has no XFRM.
	conntrack *client // Nil until conntrack is seen in use.
	rules     cached[[]rule]
	policies  cached[policies]
}

// Open returns a scout for the namespace whose file open returns. It calls changed as
// soon as the kernel announces anything that Find may depend on, perhaps from two
// goroutines at once.
func Open(open func() (*os.File, error), changed func(Change)) (*Scout, error) {
	namespace, err := open()
	if err != nil {
		return nil, err
	}
	s := &Scout{namespace: namespace}
	if err := inside.Do(namespace, func() error { return s.connect(changed) }); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// connect subscribes before anything is asked, so that no change falls between.
func (s *Scout) connect(changed func(Change)) (err error) {
	if s.routing, err = dial(unix.NETLINK_ROUTE); err == nil {
		err = s.listen(unix.NETLINK_ROUTE, routingGroups, func(m message) {
			if m.kind == unix.RTM_NEWRULE || m.kind == unix.RTM_DELRULE || m.kind == kindLost {
				s.rules.forget()
			}
			changed(Change{Concerns: routingConcerns(m)})
		})
	}
	if err != nil {
		return fmt.Errorf("routes: %w", err)
	}
	if s.ipsec, err = dial(unix.NETLINK_XFRM); err == nil {
		err = s.listen(unix.NETLINK_XFRM, policyGroups, func(m message) {
			s.policies.forget()
			changed(policyChange(m))
		})
	} else if errors.Is(err, unix.EPROTONOSUPPORT) && lacksXFRM() {
		return nil
	}
	if err != nil {
		return fmt.Errorf("IPsec policies: %w", err)
	}
	return nil
}

// Find asks the kernel about a flow. Whatever it can't find out is an obstacle.
func (s *Scout) Find(f Flow) (w Way) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Sysctls are those of the reading thread's namespace.
	if err := inside.Do(s.namespace, func() error { return s.find(f, &w) }); err != nil {
		w.Obstacle = err.Error()
	}
	return w
}

// find returns the obstacle as an error.
func (s *Scout) find(f Flow, w *Way) (err error) {
	if s.deaf.Load() {
		return errors.New("can't follow the host's routes and IPsec policies")
	}
	if err := s.findRoute(f, w); err != nil {
		return err
	}
	if err := s.checkIPsec(w.Ends); err != nil {
		return err
	}
	if w.NAT, err = s.findNAT(w.Ends, f.Lanes); err != nil {
		return fmt.Errorf("can't ask conntrack about NAT: %w", err)
	}
	return nil
}

// Close ends the calls to changed, and so must not be called from one. Nor may it overlap Find.
func (s *Scout) Close() {
	for _, l := range s.listeners {
		_ = l.Close()
	}
	s.listening.Wait()
	for _, c := range []*client{s.routing, s.ipsec, s.conntrack} {
		if c != nil {
			c.close()
		}
	}
	_ = s.namespace.Close()
}

// cached is a list from the kernel, which all tunnels would else ask for each.
type cached[T any] struct {
	value   T
	fetched time.Time
	valid   atomic.Bool
}

// forget needs no lock.
func (c *cached[T]) forget() { c.valid.Store(false) }

func (c *cached[T]) get(fetch func() (T, error)) (_ T, err error) {
	const keptFor = 2 * time.Second // For what goes unannounced.
	if !c.valid.Swap(true) || time.Since(c.fetched) > keptFor {
		c.fetched = time.Now()
		if c.value, err = fetch(); err != nil {
			c.forget()
		}
	}
	return c.value, err
}
