package linkwatch

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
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
	changed   chan struct{}
	done      chan struct{}
	running   sync.WaitGroup

	watches map[*Watch]func(Cause) // Guarded by registry. Nil until started.
}

var registry = struct {
	sync.Mutex
	watchers map[uint64]*watcher
}{watchers: map[uint64]*watcher{}}

// Watch is one user's share of a watcher.
type Watch struct {
	*watcher
	port int // The index of the device that it has claimed, or zero. Guarded by registry.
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
	}
}

// Poke acts as if the kernel had announced a change. It never blocks.
func (w *watcher) Poke() {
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
	// This adds the namespaces that devices were moved to, without holding
	// them. It needs privilege; the ticks stand in for it.
	_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_LISTEN_ALL_NSID, 1)
	return fd, nil
}

// listen discards the announcements. Each watch asks for the present state
// instead, so it doesn't matter which namespace spoke or if some were lost.
func (w *watcher) listen() {
	discard := make([]byte, 1)
	_ = sysio.ReadLoop(w.events, func(fd int) bool { // If it fails, the ticks remain.
		for {
			if _, errno := sysio.Read(fd, discard); errno != 0 && errno != unix.ENOBUFS {
				return true
			}
			w.Poke()
		}
	})
}

func (w *watcher) notify() {
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	limit := rate.NewLimiter(changesPerSecond, changeBurst)
	for {
		select {
		case <-w.done:
			return
		case <-ticker.C:
			w.call(Tick)
		case <-w.changed:
			w.call(Change)
			time.Sleep(max(time.Millisecond, limit.Reserve().Delay()))
		}
	}
}

func (w *watcher) call(cause Cause) {
	registry.Lock()
	checks := slices.AppendSeq(make([]func(Cause), 0, len(w.watches)), maps.Values(w.watches))
	registry.Unlock()
	for _, check := range checks {
		if check != nil {
			check(cause)
		}
	}
}
