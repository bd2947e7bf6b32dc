package proxy

import "github.com/rbridge/rbridge/ether"

// record is a local guest's lease. Unlike a claim, it outlasts the guest's link.
type record struct {
	alarm   // It is due when the lease ends.
	address address
	mac     ether.MAC
	port    string // A [PortPolicy.Name].
	trusted bool
}

// ledger has a record for each leased address.
type ledger struct {
	byAddress map[address]*record
	byPort    map[string]map[*record]struct{}
	order     schedule[*record]
	untrusted int
	changed   chan struct{}
}

func newLedger() ledger {
	return ledger{byAddress: map[address]*record{}, byPort: map[string]map[*record]struct{}{}, changed: make(chan struct{}, 1)}
}

// add is for an address that has no record.
func (l *ledger) add(r *record, until instant) {
	if l.byPort[r.port] == nil {
		l.byPort[r.port] = map[*record]struct{}{}
	}
	l.byAddress[r.address], l.byPort[r.port][r] = r, struct{}{}
	l.order.set(r, until)
	if !r.trusted {
		l.untrusted++
	}
	l.signal()
}

func (l *ledger) remove(r *record) {
	delete(l.byAddress, r.address)
	if delete(l.byPort[r.port], r); len(l.byPort[r.port]) == 0 {
		delete(l.byPort, r.port)
	}
	l.order.set(r, 0)
	if !r.trusted {
		l.untrusted--
	}
	l.signal()
}

func (l *ledger) signal() {
	select {
	case l.changed <- struct{}{}:
	default:
	}
}
