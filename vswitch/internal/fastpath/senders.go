package fastpath

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
)

// senderTable is the senders as the map has them. The zero value is empty.
type senderTable struct {
	all  map[program.SenderKey]*sender
	free []program.Slot // Below len(all) + len(free).
}

type sender struct {
	member *member
	slot   program.Slot
	// received is how many frames the data plane had got from the port, at the last look.
	received uint64
}

// takeHeard returns when the kernel last had data from a neighbor, as far as that is a
// sign of life. It is none since a datagram that was left to the host's stack has failed
// to arrive: a firewall has shut the tunnel, and only the kernel path gets past that.
func (s *sender) takeHeard(p *program.Program) (at time.Time, heard bool) {
	at, heard = p.TakeHeard(s.slot)
	rx := &s.member.link.Rx
	if received := rx.Frames.Load() - rx.Bypassed.Load(); received != s.received {
		s.received = received
		p.ClearPassed(s.slot)
	} else if since, passed := p.FirstPassed(s.slot); passed && since.Before(at) {
		at = since
	}
	return at, heard
}

func (t *senderTable) belongsTo(m *member, key program.SenderKey) bool {
	return t.all[key] != nil && t.all[key].member == m
}

// replace gives a member other senders. If NAT has given a peer a new port, two tunnels
// have it for a while, and the later gets its frames. Past the map's limit, the data plane does.
func (t *senderTable) replace(p *program.Program, m *member, keys []program.SenderKey) {
	for _, key := range m.senders {
		if t.belongsTo(m, key) && !slices.Contains(keys, key) {
			t.remove(p, key)
		}
	}
	for _, key := range keys {
		if !t.belongsTo(m, key) {
			t.remove(p, key)
			t.add(p, m, key)
		}
	}
	m.senders = keys
}

func (t *senderTable) add(p *program.Program, m *member, key program.SenderKey) {
	if len(t.all) == program.MaxSenders {
		return
	}
	if t.all == nil {
		t.all = map[program.SenderKey]*sender{}
	}
	slot := program.Slot(len(t.all))
	if len(t.free) > 0 {
		slot, t.free = t.free[0], t.free[1:]
	}
	if t.all[key] = (&sender{member: m, slot: slot}); p.AddSender(key, m.link.ID, slot) != nil {
		t.remove(p, key)
	}
}

func (t *senderTable) remove(p *program.Program, key program.SenderKey) {
	if s, ok := t.all[key]; ok {
		p.RemoveSender(key)
		delete(t.all, key)
		t.free = append(t.free, s.slot)
	}
}
