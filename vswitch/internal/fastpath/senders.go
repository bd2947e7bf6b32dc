package fastpath

import (
	"slices"

	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
)

// senderTable is the senders as the map has them. The zero value is empty.
type senderTable struct {
	all  map[program.SenderKey]sender
	free []program.Slot // Below len(all) + len(free).
}

type sender struct {
	member *member
	slot   program.Slot
}

// replace gives a member other senders. If NAT has given a peer a new port, two tunnels
// have it for a while, and the later gets its frames. Past the map's limit, the data plane does.
func (t *senderTable) replace(p *program.Program, m *member, keys []program.SenderKey) {
	for _, key := range m.senders {
		if t.all[key].member == m && !slices.Contains(keys, key) {
			t.remove(p, key)
		}
	}
	for _, key := range keys {
		if t.all[key].member != m {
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
		t.all = map[program.SenderKey]sender{}
	}
	slot := program.Slot(len(t.all))
	if len(t.free) > 0 {
		slot, t.free = t.free[0], t.free[1:]
	}
	if t.all[key] = (sender{m, slot}); p.AddSender(key, m.link.ID, slot) != nil {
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
