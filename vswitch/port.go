package vswitch

import (
	"cmp"
	"math"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/config"
)

// port is the switch's side of a [ports.Port].
type port struct {
	sw           *Switch
	id           ether.PortID
	spec         config.Port
	dev          ports.Port
	plug         *plug
	mac          ether.MAC
	parent       *listener // The listener that accepted it, if any.
	listenerName string
	tunnel       bool
	shared       bool

	// Set by the device or the data plane, for the routing loop to act on.
	up       atomic.Bool
	wentDown atomic.Bool // Stays set even if the link is up again by then.
	suspect  atomic.Bool // A station moved here, as it would in a loop.
	flagged  atomic.Bool // The port is in routing.flagged.
	gone     atomic.Bool

	routingLoad, servicesLoad atomic.Int32 // Its messages in each inbox.

	static   portStatics
	endnodes atomic.Pointer[endnode.Link] // Of a smart port.

	rx, tx traffic
	drops  *counter.Set[drop]
}

type traffic struct{ frames, bytes atomic.Uint64 }

func (t *traffic) add(frames []ports.Frame) {
	bytes := 0
	for i := range frames {
		bytes += frames[i].Len()
	}
	t.frames.Add(uint64(len(frames)))
	t.bytes.Add(uint64(bytes))
}

// pointToPoint reports whether the port leads to one switch, and no end station.
func (p *port) pointToPoint() bool { return p.spec.TRILL && p.tunnel }

// isSmart reports whether the port may have Smart Endnodes.
func (p *port) isSmart() bool { return p.spec.Smart != config.SmartOff }

// isPlain reports whether the port may have end stations that send native frames.
func (p *port) isPlain() bool {
	return !p.pointToPoint() && !p.spec.Uplink && p.spec.Smart != config.SmartOnly
}

func (p *port) place() ether.Place { return ether.Place{Port: p.id} }

func (p *port) drop(why drop) { p.dropped(why, 1) }

func (p *port) dropped(why drop, frames int) {
	p.drops.Add(why, frames)
	p.sw.drops.Add(why, frames)
}

// vlans returns the VLANs in which the port serves end stations, as its link
// numbers them.
func (p *port) vlans() ether.LabelSet {
	switch {
	case p.pointToPoint():
		return ether.LabelSet{}
	case p.spec.VLAN == 0:
		return p.spec.Trunk
	}
	return p.spec.Trunk.Union(ether.Labels(p.spec.VLAN.Label()))
}

// labelOf returns the label of the frames in one of the link's VLANs.
func (p *port) labelOf(vlan ether.VLAN) (ether.Label, bool) {
	if vlan == p.spec.VLAN {
		return p.spec.Untagged, vlan != 0
	}
	return vlan.Label(), p.spec.Trunk.Contains(vlan.Label())
}

// vlanOf is the inverse of labelOf.
func (p *port) vlanOf(label ether.Label) (ether.VLAN, bool) {
	if label == p.spec.Untagged {
		return p.spec.VLAN, true
	}
	vlan, _ := label.VLAN()
	return vlan, p.spec.Trunk.Contains(label)
}

// tagOf returns the tag that a frame in vlan needs on the link, or zero.
func (p *port) tagOf(vlan ether.VLAN) ether.VLAN {
	if vlan == p.spec.VLAN {
		return 0
	}
	return vlan
}

// Receive implements [ports.Receiver].
func (p *port) Receive(frames []ports.Frame) {
	p.rx.add(frames)
	p.capture(frames, false)
	b := p.sw.newBatch()
	defer b.finish()
	in := b.view.link(p.id)
	if in == nil || in.port != p {
		p.Dropped(ports.DropLinkDown, len(frames))
		return
	}
	large := len(frames) > 1 && p.sw.macs.IsLarge()
	for i := range frames {
		if large && i%warmFrames == 0 {
			b.warm(in, frames[i:min(i+warmFrames, len(frames))])
		}
		b.receive(in, &frames[i])
	}
}

// LinkChanged implements [ports.Receiver].
func (p *port) LinkChanged(up bool) {
	if p.up.Swap(up) == up {
		return
	}
	if !up {
		p.wentDown.Store(true)
	}
	p.sw.routing.flag(p)
}

// Gone implements [ports.Receiver].
func (p *port) Gone() {
	p.LinkChanged(false)
	if !p.gone.Swap(true) {
		p.sw.tasks.Go(func() { p.sw.reap(p) })
	}
}

// Dropped implements [ports.Receiver].
func (p *port) Dropped(why ports.Drop, frames int) { p.dropped(byPort(why), frames) }

// mtu returns the most that the link carries after an Ethernet header.
func (p *port) mtu() int { return cmp.Or(p.dev.Info().MTU, math.MaxUint16) }
