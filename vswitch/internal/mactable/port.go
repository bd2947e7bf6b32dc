package mactable

// This file keeps a station on its port where a complete directory lists it at
// this switch. The directory names no port, so the station itself is the judge.

// inquiry waits for a sign of life from a station whose MAC another port has used.
type inquiry struct {
	asking bool
	asked  Stamp
}

// keepsPort reports whether e stays though a frame came from another local port.
// It needs t.mu.
func (t *Table) keepsPort(e *entry, now Stamp) bool {
	if !e.place.IsLocal() || !t.policy.Load().isFixed(e.key, e.claims) {
		return false
	}
	if m := t.follow(e.key, now, answerTime); m != nil && !m.asking {
		m.inquiry = inquiry{asking: true, asked: now}
	}
	return true
}

// reviewPort forgets the port of a station that stays silent. Frames for it then
// go to all local ports, and the next from it says where it is.
func (t *Table) reviewPort(e *entry, m *move, now Stamp, r *Review) {
	silent := t.lastSeen(e)-m.asked <= 0 && e.source() == Learned
	m.asking = now-m.asked <= contestedIdle
	switch {
	case silent && m.asking:
		r.Probe = append(r.Probe, e.key)
	case silent:
		t.fallBack(e, e.claims, now)
	}
}
