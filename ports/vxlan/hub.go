package vxlan

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/rbridge/rbridge/ports/internal/linkwatch"
	"github.com/rbridge/rbridge/ports/internal/udp"
	"github.com/rbridge/rbridge/ports/internal/urgent"
)

// hub is one local address and port, and all that uses it. Its sockets are
// opened within Open and Listen, so they are in the caller's network namespace.
type hub struct {
	owner *Sockets
	key   netip.AddrPort
	env   environment
	users atomic.Int64

	endpoint      udp.Endpoint
	addr          netip.AddrPort
	data, control udp.Socket // They may be the same.
	watch         *linkwatch.Watch

	mu     sync.Mutex       // Guards lanes, and changes of mtu and roster.
	mtu    atomic.Int64     // The least that a user has configured, or zero.
	lanes  map[int]*laneSet // By configured MTU.
	roster atomic.Pointer[roster]

	strayLog strayLog
	scouting sharedScout
}

// laneSet is the sockets that tunnels with one configured MTU send from.
type laneSet struct {
	sockets []udp.Socket
	users   []*tunnel // Some may have been closed.
}

func (l *laneSet) close() (err error) {
	for _, socket := range l.sockets {
		err = errors.Join(err, socket.Close())
	}
	return err
}

func newHub(owner *Sockets, local netip.AddrPort, listen udp.ListenFunc) (*hub, error) {
	h := &hub{owner: owner, key: local, env: owner.env.orDefaults(), lanes: map[int]*laneSet{}}
	var err error
	if h.watch, err = linkwatch.Open(); err != nil {
		return nil, err
	}
	if h.endpoint, err = listen(local, urgent.Program(headerLen, 1, 0)); err != nil {
		h.watch.Close()
		return nil, err
	}
	h.endpoint.ReportLocal()
	h.roster.Store(new(roster))
	sockets := h.endpoint.Sockets()
	h.addr, h.data, h.control = h.endpoint.Addr(), sockets[0], sockets[len(sockets)-1]
	for _, socket := range sockets {
		socket.Start((&reader{hub: h}).handle)
	}
	h.watch.Start(h.underlayChanged)
	return h, nil
}

func (h *hub) underlayChanged(cause linkwatch.Cause) {
	if cause == linkwatch.Change {
		for _, t := range h.roster.Load().tunnels {
			t.poke()
		}
	}
}

// followMTUs gives the listening sockets the least MTU that a user has configured.
func (h *hub) followMTUs() {
	h.mu.Lock()
	defer h.mu.Unlock()
	least, r := 0, h.roster.Load()
	consider := func(s settings) {
		if s.mtu != 0 && (least == 0 || s.mtu < least) {
			least = s.mtu
		}
	}
	for _, t := range r.tunnels {
		consider(t.settings)
	}
	for _, l := range r.listeners {
		consider(l.settings)
	}
	if h.mtu.Swap(int64(least)) != int64(least) {
		h.endpoint.AssumeMTU(least)
		h.underlayChanged(linkwatch.Change)
	}
}

// lanesFor returns the sockets that a configured tunnel sends from.
func (h *hub) lanesFor(t *tunnel) ([]udp.Socket, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.lanes[t.mtu] == nil {
		h.lanes[t.mtu] = new(laneSet)
	}
	lanes := h.lanes[t.mtu]
	for len(lanes.sockets) < laneCount {
		lane, err := h.endpoint.Sender(t.mtu)
		if err != nil {
			return nil, fmt.Errorf("open a UDP socket to send from: %w; raise `ulimit -n`, or free some ports", err)
		}
		lanes.sockets = append(lanes.sockets, lane)
	}
	lanes.users = append(lanes.users, t)
	return lanes.sockets, nil
}

// closeIdleLanes closes those whose tunnels have all stopped.
func (h *hub) closeIdleLanes() (err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := h.roster.Load()
	for mtu, lanes := range h.lanes {
		lanes.users = slices.DeleteFunc(lanes.users, func(t *tunnel) bool { return t.ctx.Err() != nil && !slices.Contains(r.tunnels, t) })
		if len(lanes.users) == 0 {
			err = errors.Join(err, lanes.close())
			delete(h.lanes, mtu)
		}
	}
	return err
}

// hasLostAddr reports whether the host has given up the address since it was bound.
func (h *hub) hasLostAddr() bool {
	if h.addr.Addr().IsUnspecified() {
		return false
	}
	probe, err := h.endpoint.Sender(0)
	if err == nil {
		_ = probe.Close() // Nothing was sent.
	}
	return errors.Is(err, syscall.EADDRNOTAVAIL)
}

// reaches reports whether the hub's sockets have the IP version of an address.
func (h *hub) reaches(ip netip.Addr) bool {
	return h.addr.Addr() == netip.IPv6Unspecified() || h.addr.Addr().Is4() == ip.Is4()
}

// sourceOf returns the source address on a path, which is invalid if the kernel chooses.
func (h *hub) sourceOf(path udp.Path) netip.Addr {
	if !path.Local.IsValid() && !h.addr.Addr().IsUnspecified() {
		return h.addr.Addr()
	}
	return path.Local
}

func (h *hub) route(path udp.Path) linkwatch.Route {
	return h.watch.Route(h.sourceOf(path), path.Remote.Addr(), path.Scope)
}

// isSelf reports whether datagrams on a path would come back to the hub.
func (h *hub) isSelf(path udp.Path) bool {
	ip := h.addr.Addr().WithZone("")
	return path.Remote.Port() == h.addr.Port() && (path.Remote.Addr() == ip || ip.IsUnspecified() && h.route(path).Local)
}

func (h *hub) close() error {
	var errs []error
	for _, socket := range h.endpoint.Sockets() {
		errs = append(errs, socket.Close())
	}
	for _, lanes := range h.lanes {
		errs = append(errs, lanes.close())
	}
	h.watch.Close()
	return errors.Join(errs...)
}
