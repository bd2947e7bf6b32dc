package vswitch

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// core is IS-IS as a [protocol].
type core struct {
	routing  *routing
	isis     *isis.Instance
	interest isis.Interest
}

func newCore(r *routing, cfg *config.Config, files loaded, now time.Time) *core {
	return &core{routing: r, isis: isis.New(isis.Config{
		System: r.sw.system, Name: r.sw.name, Nickname: cfg.Nickname, Keys: files.keys,
		MaxLSPs: cfg.Limits.WithDefaults().LSPs, Trees: cfg.Trees, RootPriority: cfg.RootPriority,
		DisableBFD: cfg.BFD == config.Off, BFDInterval: time.Duration(cfg.BFDInterval), Logger: r.sw.log,
	}, now)}
}

func (c *core) addPort(p *port, now time.Time) {
	c.isis.AddPort(isis.PortConfig{
		ID: p.id, Name: p.spec.Name, MAC: p.mac,
		TRILL: p.spec.TRILL, PointToPoint: p.pointToPoint(), Shared: p.shared,
		Cost: p.spec.Cost, MTU: p.mtu(), Untagged: p.spec.VLAN, VLANs: p.vlans(),
	}, now)
}

func (c *core) removePort(p *port, now time.Time) { c.isis.RemovePort(p.id, now) }

func (c *core) setLink(p *port, up bool, now time.Time) {
	c.isis.SetPortMTU(p.id, p.mtu(), now)
	c.isis.SetLink(p.id, up, now)
}

func (c *core) setKeys(files loaded, now time.Time) { c.isis.SetKeys(files.keys, now) }

func (c *core) setInterest(interest isis.Interest, now time.Time) {
	c.interest = interest
	c.isis.SetInterest(interest, now)
}

func (c *core) receive(m *message, now time.Time) {
	switch m.kind {
	case messageBFD:
		c.isis.ReceiveBFD(m.port.id, m.sender, m.data, now)
	case messageISIS:
		c.isis.Receive(m.port.id, m.sender, m.vlan, m.data, now)
	}
}

func (c *core) advance(now time.Time) time.Time {
	sw := c.routing.sw
	for _, l := range sw.view.Load().trunks {
		for i, mac := range l.Neighbors {
			if at := l.heard[i].Swap(0); at != 0 {
				c.isis.Heard(trill.Neighbor{Port: l.id, MAC: mac}, sw.started.Add(time.Duration(at)))
			}
		}
	}
	out := c.isis.Advance(now)
	c.act(out, now)
	return out.Next
}

func (c *core) stop(now time.Time) { c.act(c.isis.Shutdown(now), now) }

func (c *core) act(out isis.Output, now time.Time) {
	r := c.routing
	before := r.sw.view.Load()
	if out.Table != nil {
		r.table = out.Table
	}
	if out.Table != nil || r.replan {
		after := newView(r.table, r.ports)
		r.publish(after)
		r.forgetUnappointed(before, after, now)
	}
	if len(out.HandedOver) > 0 { // RFC 6325 §4.8.3
		r.sw.macs.Forget(r.sw.macs.Stamp(now), func(_ mactable.Key, at ether.Place) bool {
			return slices.Contains(out.HandedOver, at.Switch)
		})
	}
	r.sw.emitRouting(out.Events, before, r.sw.view.Load())
	if len(out.Frames) == 0 {
		return
	}
	b := r.sw.newBatch()
	defer b.finish()
	for _, f := range out.Frames {
		l := b.view.link(f.Port)
		if l == nil {
			l = before.link(f.Port) // A port that was just removed says goodbye.
		}
		if l != nil {
			b.sendControl(l, f)
		}
	}
}

func (b *batch) sendControl(out *link, c isis.Frame) {
	if c.Kind == isis.FrameBFD {
		b.sendBFD(out, c)
		return
	}
	b.sendOnLink(out, ether.Header{Dst: c.Dst, VLAN: out.tagOf(c.VLAN), Priority: priorityCritical, Type: ether.TypeISIS}, c.Payload)
}

// sendOnLink sends a native control frame from a port's own address.
func (b *batch) sendOnLink(out *link, h ether.Header, payload []byte) {
	h.Src = out.mac
	b.enqueue(out, h.Append(b.head()), &frame{control: true, Packet: ether.Packet{Payload: payload}})
}

// forgetUnappointed forgets the stations of each VLAN for which a port is no
// longer the forwarder (RFC 6325 §4.8.3).
func (r *routing) forgetUnappointed(before, after *view, now time.Time) {
	for _, was := range before.stations {
		is := after.link(was.id)
		if is == nil || is.port != was.port || r.table.Links[is.id] == nil {
			continue // Removed or down, and forgotten for that.
		}
		lost := was.Appointed.Without(is.Appointed)
		if lost.IsEmpty() {
			continue
		}
		r.sw.macs.Forget(r.sw.macs.Stamp(now), func(k mactable.Key, at ether.Place) bool {
			vlan, _ := is.vlanOf(k.Label)
			return at.Port == is.id && lost.Contains(vlan.Label())
		})
		r.sw.proxy.PortDown(is.id)
	}
}

// read calls look while IS-IS stands still. An endnode has none, and gets zero.
func read[T any](r *routing, look func(*isis.Instance) T) (result T) {
	if r.core == nil {
		return result
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return look(r.core.isis)
}
