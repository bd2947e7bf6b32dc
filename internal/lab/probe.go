package lab

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/rbridge/rbridge/internal/lab/guest"
)

// probe is one ping of a check.
type probe struct {
	from, to *host
	addr     netip.Addr

	roundTrip time.Duration
	err       error
}

func within(limit time.Duration) func(*probe) time.Duration {
	return func(*probe) time.Duration { return limit }
}

func ping(ctx context.Context, probes []*probe, limit func(*probe) time.Duration) {
	_ = each(probes, func(p *probe) error {
		ctx, cancel := context.WithTimeout(ctx, limit(p))
		defer cancel()
		p.roundTrip, p.err = guest.Ping(ctx, p.from.guest, p.addr)
		return nil
	})
}

// after returns the other hosts, beginning with the one after the ith.
func (l *Lab) after(i int) []*host { return slices.Concat(l.hosts[i+1:], l.hosts[:i]) }

// toward returns a probe for each address of to's that is in a subnet of from's,
// and that has so many owners in from's label.
func (l *Lab) toward(from, to *host, owners int) (probes []*probe) {
	for _, target := range to.IP.List() {
		addr := target.Addr()
		near := func(own netip.Prefix) bool {
			return own.Contains(addr) && target.Contains(own.Addr()) && len(l.plan.Owners(from.Label, own.Addr())) == 1
		}
		if slices.ContainsFunc(from.IP.List(), near) && len(l.plan.Owners(from.Label, addr)) == owners {
			probes = append(probes, &probe{from: from, to: to, addr: addr})
		}
	}
	return probes
}

// neighborly returns the pings that must be answered: from each host to the next
// ones in its label and subnet.
func (l *Lab) neighborly() (probes []*probe) {
	// Linux has one neighbor table for all namespaces, of 1024 entries by default.
	const smallLab = 16
	next := 2
	if len(l.hosts) > smallLab {
		next = 1
	}
	for i, from := range l.hosts {
		left := next
		for _, to := range l.after(i) {
			if left == 0 || to.Label != from.Label {
				continue
			}
			if more := l.toward(from, to, 1); len(more) > 0 {
				probes, left = append(probes, more...), left-1
			}
		}
	}
	return probes
}

// foreign returns the pings that must not be answered: from each host to one in
// its subnet but in another label.
func (l *Lab) foreign() (probes []*probe) {
	for i, from := range l.hosts {
		for _, to := range l.after(i) {
			if to.Label == from.Label {
				continue
			}
			if more := l.toward(from, to, 0); len(more) > 0 {
				probes = append(probes, more...)
				break
			}
		}
	}
	return probes
}
