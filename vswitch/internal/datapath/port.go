package datapath

import (
	"cmp"
	"math"
	"sync/atomic"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// Port is the switch's side of a [ports.Port], under one spec. Its exported
// fields are fixed before a view has it.
type Port struct {
	ID     ether.PortID // The routing loop gives it.
	Spec   config.Port
	MAC    ether.MAC
	Device ports.Port
	Shared bool // See [ports.Info].
	// IsGateway says that the device is a gateway, whose address is MAC.
	IsGateway bool
	Drops     *drop.Counters
	Rx, Tx    Traffic

	path     *Path
	listener string
	onGone   func(*Port)
	tunnel   bool
	peers    peerKind
	rates    rates

	up, gone  atomic.Bool
	queued    [inboxCount]atomic.Int32       // Its messages in each inbox.
	guardMACs atomic.Pointer[[]mactable.Key] // Those that the guard lets it send from.

	// Of a smart port.
	endnodes  atomic.Pointer[endnode.Link]
	releasing atomic.Bool // See [Path.PublishEndnodes].
}

// peerKind says from whom a port takes TRILL data.
type peerKind uint8

const (
	peersNone peerKind = iota
	peersSwitches
	peersEndnodes // The port makes its switch an edge.
	peersEdges    // It is an endnode's uplink.
)

func peersOf(spec config.Port) peerKind {
	switch {
	case spec.Smart != config.SmartOff:
		return peersEndnodes
	case spec.Uplink:
		return peersEdges
	case spec.TRILL:
		return peersSwitches
	}
	return peersNone
}

// PortConfig is what a [Port] is built from.
type PortConfig struct {
	Spec      config.Port
	MAC       ether.MAC
	Device    ports.Port
	IsGateway bool
	// Listener names the listener that accepted the device, if one did.
	Listener string
	// OnGone is called once if the device ends. It must not block.
	OnGone func(*Port)
}

// NewPort returns a port that is in no view yet, and whose link is down.
func (p *Path) NewPort(cfg PortConfig) *Port {
	info := cfg.Device.Info()
	port := &Port{
		Spec: cfg.Spec, MAC: cfg.MAC, Device: cfg.Device, Shared: info.Shared, IsGateway: cfg.IsGateway, Drops: p.Drops.NewPart(),
		path: p, listener: cfg.Listener, onGone: cfg.OnGone, tunnel: info.Tunnel, peers: peersOf(cfg.Spec),
	}
	port.rates = newRates(cfg.Spec.Rates)
	if port.IsSmart() {
		port.endnodes.Store(new(endnode.Link))
	}
	return port
}

// Traffic counts frames and their bytes. Those that have taken the [Bypass] are in it
// after [Port.Collect].
type Traffic struct {
	Frames, Bytes atomic.Uint64
	Bypassed      atomic.Uint64 // Of Frames.
}

func (t *Traffic) add(frames []ports.Frame) {
	bytes := 0
	for i := range frames {
		bytes += frames[i].Len()
	}
	t.Frames.Add(uint64(len(frames)))
	t.Bytes.Add(uint64(bytes))
}

// IsUp reports whether the link is up.
func (p *Port) IsUp() bool { return p.up.Load() }

// Listener names the listener that accepted the port, if one did.
func (p *Port) Listener() string { return p.listener }

// IsGone reports whether the device has ended.
func (p *Port) IsGone() bool { return p.gone.Load() }

// IsPointToPoint reports whether the port leads to one switch, and no end station.
func (p *Port) IsPointToPoint() bool { return p.Spec.TRILL && p.tunnel }

// CarriesTRILL reports whether frames may cross the port encapsulated.
func (p *Port) CarriesTRILL() bool { return p.peers != peersNone }

// IsSmart reports whether the port may have Smart Endnodes.
func (p *Port) IsSmart() bool { return p.peers == peersEndnodes }

// IsPlain reports whether the port may have end stations that send native frames.
func (p *Port) IsPlain() bool {
	return !p.IsPointToPoint() && !p.Spec.Uplink && p.Spec.Smart != config.SmartOnly
}

// hasSmartHellos reports whether the port is either end of an endnode's link.
func (p *Port) hasSmartHellos() bool { return p.peers == peersEndnodes || p.peers == peersEdges }

// Place is where the port's stations are.
func (p *Port) Place() ether.Place { return ether.Place{Port: p.ID} }

// MTU returns the most that the link carries after an Ethernet header.
func (p *Port) MTU() int { return cmp.Or(p.Device.Info().MTU, math.MaxUint16) }

// Drop counts a frame that came from the port.
func (p *Port) Drop(why drop.Reason) { p.Drops.Inc(why) }

// VLANs returns those in which the port serves end stations, as its link numbers them.
func (p *Port) VLANs() ether.LabelSet {
	switch {
	case p.IsPointToPoint():
		return ether.LabelSet{}
	case p.Spec.VLAN == 0:
		return p.Spec.Trunk
	}
	return p.Spec.Trunk.Union(ether.Labels(p.Spec.VLAN.Label()))
}

// labelOf returns the label of the frames in one of the link's VLANs.
func (p *Port) labelOf(vlan ether.VLAN) (label ether.Label, enabled bool) {
	if vlan == p.Spec.VLAN {
		return p.Spec.Untagged, vlan != 0
	}
	return vlan.Label(), p.Spec.Trunk.Contains(vlan.Label())
}

// VLANOf returns the VLAN in which the link carries a label.
func (p *Port) VLANOf(label ether.Label) (vlan ether.VLAN, enabled bool) {
	if label == p.Spec.Untagged {
		return p.Spec.VLAN, true
	}
	vlan, _ = label.VLAN()
	return vlan, p.Spec.Trunk.Contains(label)
}

// tagOf returns the tag that a frame in vlan needs on the link, or zero.
func (p *Port) tagOf(vlan ether.VLAN) ether.VLAN {
	if vlan == p.Spec.VLAN {
		return 0
	}
	return vlan
}

func (p *Port) capture(frames []ports.Frame, sent bool) {
	if captures := p.path.cfg.Captures; captures.Active() {
		lost := captures.Copy(p.Spec.Name, p.listener, frames, sent)
		p.path.Tallies.Add(tally.CaptureLost, lost)
	}
}

func (p *Port) setLink(up bool) {
	if was := p.up.Swap(up); was != up {
		news := News{Port: p, WentDown: !up}
		p.path.Queues.StationsNews.add(news)
		p.path.Queues.RoutingNews.add(news)
	}
}

func (p *Port) setGone() {
	p.setLink(false)
	if was := p.gone.Swap(true); !was {
		p.onGone(p)
	}
}
