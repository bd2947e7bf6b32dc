package linkwatch

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ports/internal/sysio"
)

const (
	tickEvery = time.Second
	// These bound the work that a storm of changes can cause.
	changeBurst, changesPerSecond = 50, 10
)

// watcher serves the watches of one namespace.
type watcher struct {
	namespace uint64
	fd        int // Of events.
	events    *os.File
	queries   *netlink.Handle
	ends      *endReader // Nil until a watch follows peers.
	hearsAll  bool
	changed   chan struct{}
	done      chan struct{}
	running   sync.WaitGroup

	watches map[*Watch]func(Cause) // Guarded by registry. Nil until started.
	news    news
}

var registry = struct {
	sync.Mutex
	watchers map[uint64]*watcher
}{watchers: map[uint64]*watcher{}}

// Watch is one user's share of a watcher.
type Watch struct {
	*watcher
	poked atomic.Bool

	// These are guarded by registry.
	port    int // The index of the device that it has claimed, or zero.
	movedTo int // The index that the device last got in another namespace.
}

// Open returns a watch on the calling thread's namespace.
func Open() (*Watch, error) {
	var namespace unix.Stat_t
	_ = unix.Stat("/proc/thread-self/ns/net", &namespace) // Without /proc, all count as one.

	registry.Lock()
	defer registry.Unlock()
	w := registry.watchers[namespace.Ino]
	if w == nil {
		var err error
		if w, err = newWatcher(namespace.Ino); err != nil {
			return nil, fmt.Errorf("open a netlink socket: %w; allow AF_NETLINK for this process", err)
		}
		registry.watchers[namespace.Ino] = w
	}
	watch := &Watch{watcher: w}
	w.watches[watch] = nil
	return watch, nil
}

// Start begins calls to check, which must not block. One may still come after Close.
func (w *Watch) Start(check func(Cause)) {
	registry.Lock()
	defer registry.Unlock()
	if _, open := w.watches[w]; open {
		w.watches[w] = check
	}
}

// Claim says that a device is a port of the switch, until the watch is closed.
// From then on the watch hears only of changes to that device, and to its peer.
func (w *Watch) Claim(index int) {
	registry.Lock()
	defer registry.Unlock()
	w.port = index
}

func (w *watcher) isPort(index int) bool {
	registry.Lock()
	defer registry.Unlock()
	for watch := range w.watches {
		if watch.port == index {
			return true
		}
	}
	return false
}

// Close ends the watch. It must be called once, and not from a check.
func (w *Watch) Close() {
	registry.Lock()
	delete(w.watches, w)
	last := len(w.watches) == 0
	if last {
		delete(registry.watchers, w.namespace)
	}
	registry.Unlock()
	if last {
		close(w.done)
		_ = w.events.Close()
		w.running.Wait()
		w.queries.Close()
		if w.ends != nil {
			w.ends.close()
		}
	}
}

// Poke acts as if the kernel had announced a change for this watch. It never blocks.
func (w *Watch) Poke() {
	w.poked.Store(true)
	w.wake()
}

func (w *watcher) wake() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

func newWatcher(namespace uint64) (*watcher, error) {
	fd, err := subscribe()
	if err != nil {
		return nil, err
	}
	queries, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	w := &watcher{
		namespace: namespace, fd: fd, events: os.NewFile(uintptr(fd), "netlink"), queries: queries,
		changed: make(chan struct{}, 1), done: make(chan struct{}), watches: map[*Watch]func(Cause){},
	}
	// This adds the namespaces that devices were moved to, without holding
	// them. It needs privilege; the ticks stand in for it.
	w.hearsAll = unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_LISTEN_ALL_NSID, 1) == nil
	w.running.Go(w.listen)
	w.running.Go(w.notify)
	return w, nil
}

func subscribe() (int, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return 0, err
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		_ = unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

// listen notes only which devices the announcements are about. Each watch asks for
// the present state, so it doesn't matter which namespace spoke.
func (w *watcher) listen() {
	message := make([]byte, announcementLen)
	_ = sysio.ReadLoop(w.events, func(fd int) bool { // If it fails, the ticks remain.
		for {
			switch n, errno := sysio.Read(fd, message); errno {
			case 0:
				w.news.note(message[:n])
			case unix.ENOBUFS:
				w.news.noteLoss()
			default:
				return true
			}
			w.wake()
		}
	})
}

// epoch lets the watchers of all namespaces tick together, in one wake-up.
var epoch = time.Now()

func untilTick() time.Duration { return tickEvery - time.Since(epoch)%tickEvery }

func (w *watcher) notify() {
	tick := time.NewTimer(untilTick())
	defer tick.Stop()
	limit := rate.NewLimiter(changesPerSecond, changeBurst)
	for {
		select {
		case <-w.done:
			return
		case <-tick.C:
			tick.Reset(untilTick())
			w.call(Tick, func(*Watch) bool { return true })
		case <-w.changed:
			w.call(Change, w.news.take().concern)
			time.Sleep(max(time.Millisecond, limit.Reserve().Delay()))
		}
	}
}

// turns bounds the watchers that make calls at once, since each may hold a thread
// in a system call. Changes have their own, so as not to wait for all the ticks.
var turns = [...]chan struct{}{Tick: make(chan struct{}, 1), Change: make(chan struct{}, 4)}

func (w *watcher) call(cause Cause, concerned func(*Watch) bool) {
	select {
	case turns[cause] <- struct{}{}:
		defer func() { <-turns[cause] }()
	case <-w.done:
		return
	}
	var checks []func(Cause)
	registry.Lock()
	for watch, check := range w.watches {
		if check != nil && concerned(watch) {
			checks = append(checks, check)
		}
	}
	registry.Unlock()
	for _, check := range checks {
		check(cause)
	}
}
