package isis

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// latency is the time that a frame spends on a wire.
const latency = 200 * time.Microsecond

// network runs instances on one goroutine, in a time of its own.
type network struct {
	t       testing.TB
	now     time.Time
	nodes   []*node
	flying  []flight // In the order of arrival.
	observe func(from *plug, f Frame)
}

type flight struct {
	arrival time.Time
	from    *plug
	Frame
}

// node is one switch, with all that it has put out.
type node struct {
	*Instance // Nil while it is stopped.
	net       *network
	config    Config
	plugs     []*plug // By port ID, from one.
	due       time.Time

	published  *trill.Table
	events     []Event
	handedOver []ether.Nickname
	logged     bytes.Buffer
	wakes      int
}

// plug is a port on a wire.
type plug struct {
	PortConfig
	node        *node
	wire        *wire
	closedLanes uint32
}

// wire takes each frame to all of its other plugs.
type wire struct {
	plugs []*plug
	loses func(from *plug, f Frame) bool
	delay func() time.Duration // Beyond the latency. It may be nil.
}

// The kinds of port.
var (
	tunnelPort = PortConfig{TRILL: true, PointToPoint: true}
	lanPort    = PortConfig{TRILL: true, Untagged: 1, VLANs: ether.Labels(1)}
	sharedPort = PortConfig{Shared: true, Untagged: 1, VLANs: ether.Labels(1)}
	guestPort  = PortConfig{Untagged: 1, VLANs: ether.Labels(1)}
)

func newNetwork(t testing.TB) *network { return &network{t: t, now: time.Unix(1e9, 0)} }

func systemID(n int) trill.SystemID { return trill.SystemID{2, 0, 0, 0, byte(n >> 8), byte(n)} }

// add starts a switch. Later ones have higher system IDs and port addresses.
func (net *network) add(cfg Config) *node {
	n := &node{net: net, config: cfg}
	net.nodes = append(net.nodes, n)
	if cfg.System == (trill.SystemID{}) {
		n.config.System = systemID(len(net.nodes))
	}
	n.config.Name = fmt.Sprint("rb", len(net.nodes))
	n.config.Logger = slog.New(slog.NewTextHandler(&n.logged, nil))
	n.start()
	return n
}

// line adds switches that are each linked to the next.
func (net *network) line(count int, cfg Config) (nodes []*node) {
	for i := range count {
		nodes = append(nodes, net.add(cfg))
		if i > 0 {
			join(tunnelPort, nodes[i-1], nodes[i])
		}
	}
	return nodes
}

func (net *network) ring(count int, cfg Config) []*node {
	nodes := net.line(count, cfg)
	join(tunnelPort, nodes[count-1], nodes[0])
	return nodes
}

// join returns a new wire with a port of each switch.
func join(cfg PortConfig, nodes ...*node) *wire {
	w := new(wire)
	for _, n := range nodes {
		w.attach(n, cfg)
	}
	return w
}

func (w *wire) attach(n *node, cfg PortConfig) *plug {
	number := slices.Index(n.net.nodes, n) + 1
	cfg.ID = ether.PortID(len(n.plugs) + 1)
	cfg.Name = fmt.Sprint("p", cfg.ID)
	if cfg.MAC == (ether.MAC{}) {
		cfg.MAC = ether.MAC{2, 0xee, byte(number >> 8), byte(number), byte(cfg.ID >> 8), byte(cfg.ID)}
	}
	p := &plug{PortConfig: cfg, node: n, wire: w}
	n.plugs, w.plugs = append(n.plugs, p), append(w.plugs, p)
	p.open()
	return p
}

func (p *plug) open() {
	p.node.AddPort(p.PortConfig, p.node.net.now)
	p.setLink(true)
}

func (p *plug) setLink(up bool) {
	p.node.SetLink(p.ID, up, p.node.net.now)
	p.node.advance()
}

func (w *wire) cut()  { w.loses = func(*plug, Frame) bool { return true } }
func (w *wire) heal() { w.loses = nil }

func (n *node) start() {
	n.Instance = New(n.config, n.net.now)
	n.advance()
	for _, p := range n.plugs {
		p.open()
	}
}

func (n *node) kill() { n.Instance = nil }

func (n *node) shutDown() {
	n.act(n.Shutdown(n.net.now))
	n.kill()
}

func (n *node) advance() {
	n.wakes++
	n.act(n.Advance(n.net.now))
}

func (n *node) act(out Output) {
	if out.Table != nil {
		n.published = out.Table
	}
	n.due = out.Next
	n.events, n.handedOver = append(n.events, out.Events...), append(n.handedOver, out.HandedOver...)
	for _, change := range out.Lanes {
		n.plugs[change.Port-1].closedLanes = change.Closed
	}
	for _, f := range out.Frames {
		from := n.plugs[f.Port-1]
		if n.net.observe != nil {
			n.net.observe(from, f)
		}
		if from.wire.loses == nil || !from.wire.loses(from, f) {
			n.net.launch(from, f)
		}
	}
}

func (net *network) launch(from *plug, f Frame) {
	arrival := net.now.Add(latency)
	if from.wire.delay != nil {
		arrival = arrival.Add(from.wire.delay())
	}
	i := len(net.flying)
	for i > 0 && net.flying[i-1].arrival.After(arrival) {
		i--
	}
	net.flying = slices.Insert(net.flying, i, flight{arrival, from, f})
}

// receive gives the port a frame. What has no tag arrives in its untagged VLAN.
func (p *plug) receive(from *plug, f Frame) {
	n := p.node
	if f.VLAN == from.Untagged {
		f.VLAN = p.Untagged
	}
	if f.Kind == FrameBFD {
		n.ReceiveBFD(p.ID, from.MAC, f.Payload, n.net.now)
	} else {
		n.Receive(p.ID, from.MAC, f.VLAN, f.Payload, n.net.now)
	}
	n.due = n.net.now
}

// step goes on to the next thing that happens, if that is no later than end.
func (net *network) step(end time.Time) bool {
	next := end.Add(1)
	if len(net.flying) > 0 && net.flying[0].arrival.Before(next) {
		next = net.flying[0].arrival
	}
	for _, n := range net.nodes {
		if n.Instance != nil && n.due.Before(next) {
			next = n.due
		}
	}
	if next.After(end) {
		net.now = end
		return false
	}
	if next.After(net.now) {
		net.now = next
	}
	for ; len(net.flying) > 0 && !net.flying[0].arrival.After(net.now); net.flying = net.flying[1:] {
		f := net.flying[0]
		for _, to := range f.from.wire.plugs {
			if to != f.from && to.node.Instance != nil && (f.Dst.IsGroup() || f.Dst == to.MAC) {
				to.receive(f.from, f.Frame)
			}
		}
	}
	for _, n := range net.nodes {
		if n.Instance != nil && !n.due.After(net.now) {
			n.advance()
		}
	}
	return true
}

func (net *network) run(d time.Duration) { net.always(d, "", func() bool { return true }) }

func (net *network) settle() { net.run(2 * time.Second) }

// always runs for a time, and wants a condition to hold after each step.
func (net *network) always(d time.Duration, what string, holds func() bool) {
	net.t.Helper()
	for end := net.now.Add(d); net.step(end); {
		if !holds() {
			net.t.Fatalf("%v before the end it is not so that %s", end.Sub(net.now), what)
		}
	}
}

// within runs until a condition holds, and fails if that takes longer than d.
func (net *network) within(d time.Duration, what string, holds func() bool) {
	net.t.Helper()
	for end := net.now.Add(d); !holds(); {
		if !net.step(end) {
			net.t.Fatalf("after %v it is not so that %s", d, what)
		}
	}
}
