package vxlan

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"
)

const lookupTimeout = 10 * time.Second

func (t *tunnel) resolving() string { return "resolving " + t.name }

// Missing says why a peer's name has given no address, or returns nil.
func (t *tunnel) Missing() error {
	if detail := *t.detail.Load(); t.name != "" && t.path.Load() == nil && detail != t.resolving() {
		return errors.New(detail)
	}
	return nil
}

// resolver is the part of a monitor that looks up the peer's name.
type resolver struct {
	answers chan answer // Nil unless a lookup is under way.
	fault   string      // Why the last one gave no usable address.
}

type answer struct {
	addrs []netip.Addr
	err   error
}

// resolve starts a lookup, if the peer has a name and none is under way.
func (m *monitor) resolve() {
	if m.name == "" || m.answers != nil {
		return
	}
	answers := make(chan answer, 1)
	m.answers = answers
	m.running.Go(func() {
		ctx, cancel := context.WithTimeout(m.ctx, lookupTimeout)
		defer cancel()
		addrs, err := m.hub.env.lookup(ctx, "ip", m.name)
		answers <- answer{addrs, err}
	})
}

// resolved moves the tunnel to an address in the answer. Failing that, it
// stays where it is.
func (m *monitor) resolved(a answer) {
	isFirst := m.fault == ""
	m.takeAnswer(a)
	if isFirst && m.path.Load() == nil && m.log != nil {
		m.log.Warn("port is missing", "error", m.fault)
	}
}

func (m *monitor) takeAnswer(a answer) {
	m.answers, m.fault = nil, m.name+" has no address"
	if a.err != nil {
		m.fault = "can't resolve " + m.name + ": " + reason(a.err)
		return
	}
	current := m.path.Load()
	if current != nil && m.heard.Load() {
		return
	}
	for _, ip := range m.candidates(a.addrs) {
		path, err := m.pathTo(ip)
		if err == nil && (current == nil || path != *current) {
			err = m.hub.change(func(r *roster) error { return r.place(m.tunnel, path) })
		}
		if err == nil {
			return
		}
		m.fault = m.name + ": " + err.Error()
	}
}

// candidates puts addresses in the order in which to try them: those with a
// route first, then by number, so IPv4 before IPv6. Both ends must choose
// alike, because each accepts only the address that it sends to.
func (m *monitor) candidates(addrs []netip.Addr) []netip.Addr {
	var routed, others []netip.Addr
	for _, ip := range slices.SortedFunc(slices.Values(addrs), func(a, b netip.Addr) int { return a.Unmap().Compare(b.Unmap()) }) {
		if path, err := m.pathTo(ip); err == nil && m.hub.route(path).Fault == "" {
			routed = append(routed, ip)
		} else {
			others = append(others, ip)
		}
	}
	return append(routed, others...)
}

// reason shortens a resolver's error, which repeats the name.
func reason(err error) string {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return dns.Err
	}
	return err.Error()
}
