package control

import (
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/descriptors"
)

const (
	// patience is how long a client may keep the server waiting while another
	// has no place. Once one has been closed for that, a silent one has only
	// haste, or a backlog of silent ones would take minutes.
	patience = time.Second
	haste    = 2 * time.Millisecond
	// filesOfRequest is how many descriptors a request may open, as for the state file.
	filesOfRequest = 4
)

// connections is a listener that always finds a place for the next client. When
// all are taken, it closes the connection that has kept it waiting longest. If
// none has, the clients wait in the kernel's backlog.
type connections struct {
	net.Listener
	limit int
	// operator says that the clients may use the margin of descriptors.
	operator bool
	left     chan struct{} // Tells that a place may be free.
	closed   chan struct{}

	mu      sync.Mutex
	placed  map[*connection]struct{} // Streams have no place, but a limit of their own.
	spares  descriptors.Spares
	evicted time.Time // When it last closed one.
}

func newConnections(l net.Listener, limit int, operator bool) *connections {
	all := &connections{
		Listener: l, limit: limit, operator: operator,
		left: make(chan struct{}, 1), closed: make(chan struct{}), placed: map[*connection]struct{}{},
	}
	if operator {
		all.spares.Fill()
	}
	return all
}

func (all *connections) Accept() (net.Conn, error) {
	conn, err := all.Listener.Accept()
	for isShortage(err) { // The HTTP server would end at some of those, for good.
		all.freeDescriptors()
		if !all.pause(10 * time.Millisecond) {
			return nil, net.ErrClosed
		}
		conn, err = all.Listener.Accept()
	}
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, all: all}
	for !all.place(c) {
		if !all.pause(haste) {
			return nil, errors.Join(net.ErrClosed, conn.Close())
		}
	}
	return c, nil
}

// isShortage knows the errors for want of descriptors, epoll watches and memory.
func isShortage(err error) bool {
	errno, _ := errors.AsType[unix.Errno](err)
	return slices.Contains([]unix.Errno{unix.EMFILE, unix.ENFILE, unix.ENOSPC, unix.ENOMEM, unix.ENOBUFS}, errno)
}

// pause waits until a client leaves, at most, and reports whether the listener is open.
func (all *connections) pause(d time.Duration) bool {
	select {
	case <-all.closed:
		return false
	case <-all.left:
	case <-time.After(d):
	}
	return true
}

func (all *connections) freeDescriptors() {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.spares.Release()
	all.evict(time.Now())
}

// place gives a connection a place if there is one, and else tries to make one.
func (all *connections) place(c *connection) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	now, keep := time.Now(), descriptors.Margin()
	if all.operator {
		keep = filesOfRequest
		all.spares.Fill()
	}
	if !descriptors.AreFree(keep) {
		all.spares.Release()
	}
	// Clients leave most descriptors to the ports. One is served in any case.
	if n := len(all.placed); n > 0 && (n >= min(all.limit, descriptors.Limit()/8) || !descriptors.AreFree(keep)) {
		all.evict(now)
		return false
	}
	c.idleSince, all.placed[c] = now, struct{}{}
	return true
}

// evict closes the connection that has been stuck longest, if that is too long.
func (all *connections) evict(now time.Time) {
	silence := patience
	if now.Sub(all.evicted) < patience/10 {
		silence = haste
	}
	var worst *connection
	var longest time.Duration
	for c := range all.placed {
		if over := c.overdue(now, silence); over > longest {
			worst, longest = c, over
		}
	}
	if worst != nil && (!worst.writingSince.IsZero() || worst.poll()&unix.POLLIN == 0) {
		delete(all.placed, worst)
		all.evicted = now
		_ = worst.Conn.Close() // Its goroutine finds that out.
		all.ring()
	}
}

func (all *connections) ring() {
	select {
	case all.left <- struct{}{}:
	default:
	}
}

// Close must be called once.
func (all *connections) Close() error {
	close(all.closed)
	all.mu.Lock()
	all.spares.Release()
	all.operator = false // Or an Accept that is under way would take them again.
	all.mu.Unlock()
	return all.Listener.Close()
}

// connection is a client's, with what the server is waiting for.
type connection struct {
	net.Conn
	all     *connections
	reading atomic.Bool

	// These are guarded by all.mu.
	idleSince    time.Time // Zero while a request is being served.
	writingSince time.Time // Zero unless a write is under way.
}

// overdue returns by how much the client is late, if it is.
func (c *connection) overdue(now time.Time, silence time.Duration) time.Duration {
	switch {
	case !c.writingSince.IsZero():
		return now.Sub(c.writingSince) - patience
	case !c.idleSince.IsZero() && c.reading.Load():
		return now.Sub(c.idleSince) - silence
	}
	return 0
}

func (c *connection) Read(p []byte) (int, error) {
	c.reading.Store(true)
	defer c.reading.Store(false)
	return c.Conn.Read(p)
}

func (c *connection) Write(p []byte) (int, error) {
	c.note(&c.writingSince, time.Now())
	defer c.note(&c.writingSince, time.Time{})
	return c.Conn.Write(p)
}

// note sets one of the connection's times, and reports whether it still has its place.
func (c *connection) note(field *time.Time, t time.Time) bool {
	c.all.mu.Lock()
	defer c.all.mu.Unlock()
	*field = t
	_, placed := c.all.placed[c]
	return placed
}

// begin says that a whole request has come. If it returns false, that was too late.
func (c *connection) begin() bool { return c.note(&c.idleSince, time.Time{}) }

// end says that the response has been sent.
func (c *connection) end() { c.note(&c.idleSince, time.Now()) }

// leave gives up the connection's place.
func (c *connection) leave() {
	c.all.mu.Lock()
	defer c.all.mu.Unlock()
	delete(c.all.placed, c)
	c.all.ring()
}

func (c *connection) Close() error {
	defer c.leave()
	if err := c.Conn.Close(); !errors.Is(err, net.ErrClosed) { // It may have been evicted.
		return err
	}
	return nil
}

// poll returns the events of poll(2) that the connection has, if it is a socket.
func (c *connection) poll() (events int16) {
	socket, ok := c.Conn.(syscall.Conn)
	if !ok {
		return 0
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // A closed one has none.
			fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
			_, _ = unix.Poll(fds, 0)
			events = fds[0].Revents
		})
	}
	return events
}
