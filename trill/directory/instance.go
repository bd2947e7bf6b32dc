package directory

import (
	"cmp"
	"container/list"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// The values that a zero field of [Config] stands for.
const (
	DefaultCached  = 32768
	DefaultTracked = 65536
)

// Config describes a switch or an endnode.
type Config struct {
	// Name is the switch's own, as records give it.
	Name string
	// ESADI is the switch's. Without it, nothing is pushed.
	ESADI *esadi.Instance
	// Cached bounds the pulled answers that are kept. The oldest make room.
	Cached int
	// Tracked bounds the answers of which a server remembers who has them. Past
	// it, a change has clients discard all that they pulled in the label.
	Tracked int
}

// Instance is the directory client and server of one switch or endnode.
type Instance struct {
	cfg      Config
	counters *counter.Set[count]
	timers   timer.Queue
	out      Output
	looped   []Frame // From this switch's client to its server, and back.
	rates    map[ether.Place]*timer.Throttle

	table  *trill.Table
	labels ether.LabelSet
	edges  []Edge

	// The client.
	sources  map[ether.Label]*source
	queries  exchange
	cacheAge list.List // Of *cached, oldest first.
	pushed   map[ether.Label]*pushedLabel
	here     map[Address][]ether.Nickname
	places   places
	statuses map[ether.Label]Status
	touched  map[ether.Label]bool // Their status may have changed.

	// The server.
	// service lacks its records, and is Complete only while all can be listed.
	service            Service
	configuredComplete bool
	data               data
	pushers            map[ether.Label]*pusher
	watchers           watchers
	// pushing says that ESADI has been given something since the last Advance.
	pushing bool
}

// self stands for this switch as a peer, whatever its nickname.
var self = Peer{Place: ether.Place{Switch: trill.AnyRBridge}}

// New returns an instance that has no labels and serves nothing.
func New(cfg Config) *Instance {
	cfg.Cached = cmp.Or(max(cfg.Cached, 0), DefaultCached)
	cfg.Tracked = cmp.Or(max(cfg.Tracked, 0), DefaultTracked)
	in := &Instance{
		cfg: cfg, counters: counter.New[count](countNames[:]), table: &trill.Table{},
		rates: map[ether.Place]*timer.Throttle{}, sources: map[ether.Label]*source{},
		pushed: map[ether.Label]*pushedLabel{}, here: map[Address][]ether.Nickname{},
		statuses: map[ether.Label]Status{}, touched: map[ether.Label]bool{}, pushers: map[ether.Label]*pusher{},
	}
	in.queries.in = in
	in.places.init(&in.out)
	in.watchers.init(in)
	return in
}

// SetLabels says in which labels to use pull directories.
func (in *Instance) SetLabels(labels ether.LabelSet, now time.Time) {
	if !labels.Equal(in.labels) {
		in.labels = labels
		in.reviewSources(now)
	}
}

// SetTable says which switches and servers are reachable, and their names.
func (in *Instance) SetTable(table *trill.Table, now time.Time) {
	if table == in.table {
		return
	}
	was := in.table
	in.table = table
	in.resolveNames(now)
	in.reviewSources(now)
	if was.Self != table.Self {
		for _, s := range in.sources {
			s.reset(flagPositive|flagNegative, now) // The server would send updates to the old nickname.
		}
	}
	if len(was.Routes) == 0 && len(table.Routes) > 0 {
		// Clients may hold answers from before a restart that they didn't notice.
		for label := range in.pullLabels().All() {
			in.watchers.flush(audience{label: label}, now)
		}
	}
}

// Edge is a switch that answers an endnode's queries (RFC 8171 §3.5.2).
type Edge struct {
	Peer
	Labels ether.LabelSet
}

// SetEdges tells an endnode whom it can ask. It keeps the slice.
func (in *Instance) SetEdges(edges []Edge, now time.Time) {
	in.edges = edges
	in.reviewSources(now)
}

// Advance takes what ESADI's Advance has just returned, does what is due, and
// returns all that has come of the calls since the last.
func (in *Instance) Advance(pushed esadi.Pushed, now time.Time) Output {
	in.takePushed(pushed, now)
	for in.timers.Run(now); len(in.looped) > 0; in.timers.Run(now) {
		f := in.looped[0]
		in.looped = in.looped[1:]
		in.counters.Inc(in.receive(self, f.Label, ether.LabelSet{}, f.Payload, now))
	}
	in.reportStatuses()
	out := in.out
	in.out = Output{}
	if out.Next, _ = in.timers.Next(); in.pushing {
		out.Next, in.pushing = now, false // So that ESADI advances again.
	}
	return out
}

func (in *Instance) send(to Peer, m message) {
	f := Frame{to, m.label, m.encode(to.IsLocal())}
	if to == self || to == (Peer{}) {
		in.looped = append(in.looped, f)
	}
	if to != self && (to != Peer{} || len(in.table.Routes) > 0) {
		in.counters.Inc(messagesSent)
		in.out.Frames = append(in.out.Frames, f)
	}
}

func (in *Instance) reportStatuses() {
	for label := range in.touched {
		status := in.pushStatus(label)
		if s := in.sources[label]; s != nil && s.up {
			status.Pull, status.Complete = true, status.Complete || s.complete
		}
		if status == in.statuses[label] {
			continue
		}
		if in.statuses[label] = status; status == (Status{}) {
			delete(in.statuses, label)
		}
		if in.out.Statuses == nil {
			in.out.Statuses = map[ether.Label]Status{}
		}
		in.out.Statuses[label] = status
	}
	clear(in.touched)
}

// Pullable returns the labels in which a pull directory answers. An edge switch
// offers them to its endnodes. They change only with [Output.Statuses].
func (in *Instance) Pullable() ether.LabelSet {
	var labels []ether.Label
	for label, status := range in.statuses {
		if status.Pull {
			labels = append(labels, label)
		}
	}
	return ether.Labels(labels...)
}
