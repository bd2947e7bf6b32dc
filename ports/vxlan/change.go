package vxlan

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// Change replaces some tunnels and listeners by others, which may have the same
// peers and ports. Until [Change.Commit] the new ones hold sockets but disturb no
// other, so to close them is to undo it. It is not safe for concurrent use.
type Change struct {
	// Displace lets a tunnel have a peer's address to which another's name has
	// led, as it does if both are opened together.
	Displace bool

	sockets   *Sockets
	leaving   map[io.Closer]bool
	tunnels   []*tunnel
	listeners []*listener
}

// Begin starts a change. The caller is to close leaving before it commits.
func (s *Sockets) Begin(leaving ...io.Closer) *Change {
	ch := &Change{sockets: s, leaving: map[io.Closer]bool{}}
	for _, c := range leaving {
		switch c.(type) {
		case *tunnel, *listener: // Others need not be comparable.
			ch.leaving[c] = true
		}
	}
	return ch
}

// tunnelsOn returns the configured tunnels that a hub will have.
func (ch *Change) tunnelsOn(h *hub) []*tunnel {
	return slices.DeleteFunc(slices.Concat(h.roster.Load().tunnels, ch.tunnels), func(t *tunnel) bool {
		return t.hub != h || t.listener != nil || ch.leaving[t]
	})
}

func (ch *Change) listenersOn(h *hub) []*listener {
	return slices.DeleteFunc(slices.Concat(h.roster.Load().listeners, ch.listeners), func(l *listener) bool {
		return l.hub != h || ch.leaving[l]
	})
}

// empties reports whether the change leaves a hub without users.
func (ch *Change) empties(h *hub) bool { return len(ch.tunnelsOn(h))+len(ch.listenersOn(h)) == 0 }

func (ch *Change) addTunnel(t *tunnel) error {
	path := t.path.Load()
	for _, other := range ch.tunnelsOn(t.hub) {
		switch theirs := other.path.Load(); {
		case other.vni != t.vni:
		case t.name != "" && other.name == t.name && other.port == t.port:
			return duplicate(t.name, t.vni)
		case path != nil && theirs != nil && theirs.Remote == path.Remote && (other.name == "" || !ch.Displace):
			return duplicate(path.Remote.String(), t.vni)
		}
	}
	ch.tunnels = append(ch.tunnels, t)
	return nil
}

func (ch *Change) addListener(l *listener) error {
	if err := l.fitsBeside(ch.listenersOn(l.hub)); err != nil {
		return err
	}
	ch.listeners = append(ch.listeners, l)
	return nil
}

func (l *listener) fitsBeside(others []*listener) error {
	if slices.ContainsFunc(others, func(other *listener) bool { return other.vni == l.vni }) {
		return fmt.Errorf("UDP port %d already accepts peers with VNI %d; put all prefixes in one allow=", l.hub.addr.Port(), l.vni)
	}
	return nil
}

// Commit gives the new tunnels and listeners their datagrams, so they can be started.
// It fails only if another change has come between.
func (ch *Change) Commit() (err error) {
	for _, t := range ch.tunnels {
		err = errors.Join(err, t.hub.change(t.enlist))
		t.hub.followMTUs()
	}
	for _, l := range ch.listeners {
		err = errors.Join(err, l.hub.change(l.enlist))
		l.hub.followMTUs()
	}
	return err
}

func (t *tunnel) enlist(r *roster) error {
	r.tunnels = append(r.tunnels, t)
	path := t.path.Load()
	if path == nil {
		return nil
	}
	if other := r.exact(path.Remote, t.vni); other != nil && other.name != "" {
		other.path.Store(nil)
		other.describe(other.name + ": " + duplicate(path.Remote.String(), t.vni).Error())
		other.poke()
		return nil
	}
	return r.place(t, *path)
}

func (l *listener) enlist(r *roster) error {
	if err := l.fitsBeside(r.listeners); err != nil {
		return err
	}
	r.listeners = append(r.listeners, l)
	return nil
}
