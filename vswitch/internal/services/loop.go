// Package services is the loop for the protocols whose work grows with the number
// of stations: ageing, the proxy's timers, ESADI, directories and the RBridge Channel.
package services

import (
	"iter"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/identity"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Config is what a [Loop] is built from.
type Config struct {
	Identity identity.Identity
	Log      *slog.Logger
	Path     *datapath.Path
}

// Loop is safe for concurrent use.
type Loop struct {
	log    *slog.Logger
	path   *datapath.Path
	tables *datapath.Tables

	mu            sync.Mutex
	role          role
	esadi         *esadi.Instance
	directory     *directory.Instance
	view          *datapath.View // The last that it acted on.
	nextAgeing    time.Time
	channelErrors *rate.Limiter
}

const (
	ageingInterval    = 2 * time.Second
	channelErrorsRate = 10 // A second.
)

// NewSwitch returns the loop of a switch.
func NewSwitch(cfg Config) *Loop {
	l := newLoop(cfg)
	l.role = newSwitchRole(l)
	return l
}

// NewEndnode returns the loop of a Smart Endnode.
func NewEndnode(cfg Config) *Loop {
	l := newLoop(cfg)
	l.role = newEndnodeRole(l)
	return l
}

func newLoop(cfg Config) *Loop {
	l := &Loop{
		log: cfg.Log, path: cfg.Path, tables: &cfg.Path.Tables, view: cfg.Path.View(),
		esadi:         esadi.New(esadi.Config{System: cfg.Identity.System}),
		channelErrors: rate.NewLimiter(channelErrorsRate, channelErrorsRate),
	}
	l.directory = directory.New(directory.Config{Name: cfg.Identity.Name, ESADI: l.esadi})
	return l
}

// Run returns when done is closed.
func (l *Loop) Run(done <-chan struct{}) { l.path.Queues.Services.Run(done, l.step) }

func (l *Loop) step(messages iter.Seq[*datapath.Message]) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	send, now := l.path.NewSender(), time.Now()
	defer send.Finish()
	l.follow(send.View(), now)
	for m := range messages {
		l.receive(send, m, now)
	}
	nextReview := l.reviewMoves(now)
	l.age(now)
	nextTick := l.tables.Proxy.Tick(now)
	l.role.advertise(l.tables.Proxy.Changes(now), now)
	out := l.runESADI(send, now)
	nextShare := l.role.shareStations(send, out.Changes, now)
	nextDirectory := l.runDirectory(send, out.Pushed, now)
	if len(out.Changes) > 0 {
		nextReview = l.reviewMoves(now) // They may have unsettled a station.
	}
	return loop.Earliest(l.nextAgeing, nextReview, nextTick, out.Next, nextShare, nextDirectory, l.path.ExpireHeld())
}

// follow acts on a new view.
func (l *Loop) follow(v *datapath.View, now time.Time) {
	before := l.view
	if v == before {
		return
	}
	l.view = v
	l.directory.SetLabels(v.Labels, now)
	l.role.follow(before, v, now)
	l.setCampus(now)
	if v.Table != before.Table {
		l.forgetDeparted(before.Table, v.Table, now)
	}
}

// forgetDeparted forgets the stations behind a switch that has gone, or has left
// their label (RFC 6325 §4.8.3).
func (l *Loop) forgetDeparted(before, table *trill.Table, now time.Time) {
	lost := map[ether.Nickname]ether.LabelSet{}
	for nickname, was := range before.Routes {
		if is := table.Routes[nickname]; is == nil || is.System != was.System {
			lost[nickname] = datapath.EveryLabel
			l.tables.Proxy.SwitchGone(nickname)
		} else if left := was.Labels.Without(is.Labels); !left.IsEmpty() {
			lost[nickname] = left
		}
	}
	if len(lost) > 0 {
		l.tables.MACs.Forget(l.tables.MACs.Stamp(now), func(k mactable.Key, at ether.Place) bool {
			return lost[at.Switch].Contains(k.Label)
		})
	}
}

func (l *Loop) receive(send datapath.Sender, m *datapath.Message, now time.Time) {
	switch {
	case m.Kind == datapath.MessageNativePull:
		l.directory.ReceiveNative(m.Port.ID, m.Sender, l.role.pullLabels(l.view, m.Port), m.Data, now)
	case m.Type == ether.TypeISIS && m.IsOverSmartLink():
		l.role.receiveLinkESADI(m, now)
	case m.Type == ether.TypeISIS:
		l.esadi.Receive(m.Label, m.Data, now)
	default:
		l.receiveChannel(send, m, now)
	}
}

func (l *Loop) age(now time.Time) {
	if now.Before(l.nextAgeing) {
		return
	}
	l.nextAgeing = now.Add(ageingInterval)
	for _, k := range l.tables.MACs.Age(l.tables.MACs.Stamp(now)) {
		l.tables.OnStationSeen(k, mactable.Moved, now)
	}
}

// SetKeys replaces those of ESADI.
func (l *Loop) SetKeys(keys []esadi.Key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.esadi.SetKeys(keys, time.Now())
}

// Counters returns those of each protocol, by its prefix. It takes no lock.
func (l *Loop) Counters() map[string]map[string]uint64 {
	return map[string]map[string]uint64{"esadi_": l.esadi.Counters(), "directory_": l.directory.Counters()}
}
