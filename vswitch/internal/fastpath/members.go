package fastpath

import (
	"cmp"
	"slices"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// member is a port of a kind that the kernel can serve.
type member struct {
	port   ports.Port
	wired  ports.Wired // It is one of the two.
	routed ports.Routed
	standing

	watched bool  // The keeper has asked to hear of its changes.
	fault   error // Why the keeper couldn't set its filter.

	device   int // That it needs the program on, or zero.
	obstacle string
	record   *program.Port // In the map, if it is.
	senders  []program.SenderKey

	counting bool
	counted  program.Traffic
}

// standing is what the rest of the switch says of a port.
type standing struct {
	link *datapath.Link
	isUp bool
	// screened and captured say that the data plane must see all of its frames, for now.
	screened, captured bool
}

func (p *Path) memberOf(port *datapath.Port) *member {
	if int(port.ID) < len(p.byID) && p.byID[port.ID] != nil && p.byID[port.ID].link.Port == port {
		return p.byID[port.ID]
	}
	return nil
}

// follow costs little for each port that has not changed.
func (p *Path) follow() {
	v, screened := p.cfg.Data.View(), p.cfg.Data.Breaker.Screened()
	for id, m := range p.byID {
		if l := v.Link(ether.PortID(id)); m != nil && (l == nil || l.Port != m.link.Port) {
			p.remove(m)
		}
	}
	for _, l := range v.Links {
		if l == nil {
			continue
		}
		m := p.memberOf(l.Port)
		if m == nil {
			if m = p.add(l); m == nil {
				continue
			}
		}
		if now := (standing{l, l.HasState(), screened[l.ID], p.cfg.Captures.Covers(l.Spec.Name, l.Listener())}); now != m.standing {
			m.standing = now
			p.refresh(m)
		}
	}
	if p.program != nil {
		p.routes.follow(p.program, v)
	}
}

func (p *Path) add(l *datapath.Link) *member {
	wired, _ := l.Device.(ports.Wired)
	routed, _ := l.Device.(ports.Routed)
	if wired == nil && routed == nil {
		return nil
	}
	m := &member{port: l.Device, wired: wired, routed: routed, standing: standing{link: l}}
	if missing := int(l.ID) + 1 - len(p.byID); missing > 0 {
		p.byID = append(p.byID, make([]*member, missing)...)
	}
	p.members[l.Device], p.byID[l.ID] = m, m
	p.recount(m, +1)
	p.refresh(m)
	return m
}

func (p *Path) remove(m *member) {
	p.write(m, nil, nil)
	p.collect(m)
	delete(p.members, m.port)
	p.byID[m.link.ID] = nil
	p.recount(m, -1)
}

// isWilling reports whether a port's spec lets the kernel serve it.
func isWilling(spec *config.Port) bool {
	return spec.FastPath != config.FastPathOff && spec.Smart == config.SmartOff && !spec.Uplink
}

// recount follows a member's coming or going, which may bear on the others.
func (p *Path) recount(m *member, change int) {
	wasWorthwhile := p.census.isWorthwhile()
	if sharers := p.census.note(m, change); sharers > 1 || wasWorthwhile != p.census.isWorthwhile() {
		p.refreshAll()
	}
	p.rouse()
}

// census counts the members.
type census struct {
	wired, routed int // That are willing.
	trill         int // Of the wired.
	onDevice      map[int]int
}

// note returns how many ports are, or were, on the member's device.
func (c *census) note(m *member, change int) (sharers int) {
	switch {
	case !isWilling(&m.link.Spec):
	case m.wired != nil:
		if c.wired += change; m.link.Spec.TRILL {
			c.trill += change
		}
	default:
		c.routed += change
	}
	if m.wired == nil {
		return 0
	}
	index := m.wired.Wire().Index
	sharers = c.onDevice[index] + max(change, 0)
	if c.onDevice[index] += change; c.onDevice[index] == 0 {
		delete(c.onDevice, index)
	}
	return sharers
}

// isWorthwhile is false for a lone tunnel, which would pay for a program that never forwards.
func (c *census) isWorthwhile() bool { return c.wired > 0 || c.routed > 1 }

// onChange is what a device calls. It takes p.mu itself.
func (p *Path) onChange(device ports.Port) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if m := p.members[device]; m != nil {
		p.refresh(m)
	}
}

func (p *Path) refreshAll() {
	for _, m := range p.members {
		p.refresh(m)
	}
}

// refresh puts in the maps what holds for a port now.
func (p *Path) refresh(m *member) {
	var record *program.Port
	var senders []ether.MAC
	var device int
	if m.obstacle = p.refusal(m); m.obstacle == "" {
		record, senders, m.obstacle = describe(m)
		if m.routed != nil {
			device = m.device // Most of a tunnel's obstacles pass in a moment. See [keeper.review].
		}
	}
	if m.obstacle == "" {
		device = int(record.Ifindex)
		m.obstacle = cmp.Or(p.unready(device), m.standing.obstacle())
	}
	if device != m.device {
		m.device = device
		p.rouse()
	}
	if m.obstacle != "" {
		record, senders = nil, nil
	}
	p.write(m, record, senders)
}

func (p *Path) write(m *member, record *program.Port, senders []ether.MAC) {
	if record != nil && !m.counting {
		var err error
		m.counted, err = p.program.Count(record.ID)
		m.counting = err == nil
	}
	if record != m.record && (record == nil || m.record == nil || *record != *m.record) {
		if m.record == nil {
			p.program.Retry(record.ID)
		}
		if !m.counting || p.program.SetPort(m.record, record) != nil {
			record, senders, m.obstacle = nil, nil, "the kernel's table of ports is full"
		}
		m.record = record
	}
	var keys []program.SenderKey
	for _, address := range senders {
		keys = append(keys, record.SenderKey(address))
	}
	if !slices.Equal(keys, m.senders) {
		p.senders.replace(p.program, m, keys)
	}
}

// collect adds to a port's counters what the kernel has counted since the last time.
func (p *Path) collect(m *member) {
	if !m.counting {
		return
	}
	now, err := p.program.Count(m.link.ID)
	if err != nil {
		return // The next time will have it.
	}
	port, was := m.link.Port, m.counted
	m.counted = now
	addTo(&port.Rx, now.RxFrames-was.RxFrames, now.RxBytes-was.RxBytes)
	addTo(&port.Tx, now.TxFrames-was.TxFrames, now.TxBytes-was.TxBytes)
	p.cfg.Data.Tallies.Add(tally.KernelForwarded, int(now.TxFrames-was.TxFrames))
}

func addTo(t *datapath.Traffic, frames, bytes uint64) {
	t.Frames.Add(frames)
	t.Bytes.Add(bytes)
	t.Bypassed.Add(frames)
}
