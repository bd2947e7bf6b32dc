package vxlan

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"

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

	mu     sync.Mutex   // Guards lanes, and changes of mtu and roster.
	mtu    atomic.Int64 // The least that a user has configured, or zero.
	lanes  map[int][]udp.Socket
	roster atomic.Pointer[roster]

	strayLog strayLog
}

func newHub(owner *Sockets, local netip.AddrPort) (*hub, error) {
	h := &hub{owner: owner, key: local, env: owner.env.orDefaults(), lanes: map[int][]udp.Socket{}}
	var err error
	if h.watch, err = linkwatch.Open(); err != nil {
		return nil, err
	}
	if h.endpoint, err = h.env.listen(local, urgent.Program(headerLen, 1, 0)); err != nil {
		h.watch.Close()
		return nil, err
	}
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

// assumeMTU applies a configured MTU, if not zero, to the listening sockets.
func (h *hub) assumeMTU(mtu int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if old := int(h.mtu.Load()); mtu != 0 && (old == 0 || mtu < old) {
		h.mtu.Store(int64(mtu))
		h.endpoint.AssumeMTU(mtu)
		h.underlayChanged(linkwatch.Change)
	}
}

// lanesFor returns the sending sockets for tunnels with a configured MTU.
func (h *hub) lanesFor(mtu int) ([]udp.Socket, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for len(h.lanes[mtu]) < laneCount {
		lane, err := h.endpoint.Sender(mtu)
		if err != nil {
			return nil, fmt.Errorf("open a UDP socket to send from: %w; raise `ulimit -n`, or free some ports", err)
		}
		h.lanes[mtu] = append(h.lanes[mtu], lane)
	}
	return h.lanes[mtu], nil
}

// reaches reports whether the hub's sockets have the IP version of an address.
func (h *hub) reaches(ip netip.Addr) bool {
	return h.addr.Addr() == netip.IPv6Unspecified() || h.addr.Addr().Is4() == ip.Is4()
}

func (h *hub) route(path udp.Path) linkwatch.Route {
	source := path.Local
	if !source.IsValid() && !h.addr.Addr().IsUnspecified() {
		source = h.addr.Addr()
	}
	return h.watch.Route(source, path.Remote.Addr(), path.Scope)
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
		for _, lane := range lanes {
			errs = append(errs, lane.Close())
		}
	}
	h.watch.Close()
	return errors.Join(errs...)
}
