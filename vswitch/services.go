package vswitch

import (
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// services is the loop for the control work that grows with the number of
// stations: ageing, the proxy's timers, ESADI, directories and the RBridge Channel.
type services struct {
	sw    *Switch
	inbox inbox
	bell  bell

	arrivals    arrivals
	directories directories

	mu            sync.Mutex
	esadi         *esadi.Instance
	directory     *directory.Instance
	view          *view // The last that it acted on.
	nextAgeing    time.Time
	channelErrors *rate.Limiter
}

const (
	ageingInterval    = 2 * time.Second
	channelErrorsRate = 10 // A second.
)

func newServices(s *Switch) *services {
	sv := &services{
		sw: s, inbox: newInbox(), bell: newBell(), view: &view{table: &trill.Table{}},
		esadi:         esadi.New(esadi.Config{System: s.system}),
		channelErrors: rate.NewLimiter(channelErrorsRate, channelErrorsRate),
		directories: directories{
			wanted: map[directory.Address]bool{}, here: map[mactable.Key]bool{},
			held: heldFrames{bytes: map[ether.PortID]int{}},
		},
	}
	sv.directory = directory.New(directory.Config{Name: s.name, ESADI: sv.esadi})
	return sv
}

func (sv *services) run(done <-chan struct{}) { runLoop(done, sv.inbox, sv.bell, sv.step) }

func (sv *services) step(first *message) time.Time {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	b := sv.sw.newBatch()
	defer b.finish()
	now := b.now
	sv.follow(b.view, now)
	sv.inbox.drain(first, func(m *message) { sv.receive(m, now) })
	sv.age(now)
	nextTick := sv.sw.proxy.Tick(now)
	sv.advertise(now)
	out := sv.runESADI(b, now)
	return earliest(sv.nextAgeing, nextTick, out.Next, sv.runDirectory(b, out.Pushed, now))
}

func (sv *services) receive(m *message, now time.Time) {
	switch {
	case m.kind == messageNativePull:
		sv.receiveNativePull(m, now)
	case m.etherType == ether.TypeISIS:
		sv.esadi.Receive(m.label, m.data, now)
	default:
		sv.receiveChannel(m, now)
	}
}

func (sv *services) setKeys(keys []esadi.Key) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	sv.esadi.SetKeys(keys, time.Now())
}

// earliest returns the first of the times that aren't zero.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}

// follow acts on a new view.
func (sv *services) follow(v *view, now time.Time) {
	before := sv.view
	if sv.view = v; v == before {
		return
	}
	sv.directory.SetLabels(v.labels, now)
	if sv.sw.endnode {
		sv.followEdges(before, v, now)
		return
	}
	sv.esadi.SetLabels(sv.sw.interest(v).ESADI, now)
	// An edge keeps remote stations only in the labels that have plain ones.
	sv.esadi.Replay(v.plainLabels.Without(before.plainLabels).Union(before.plainLabels.Without(v.plainLabels)))
	if v.table != before.table {
		sv.directory.SetTable(v.table, now)
		sv.esadi.SetTable(v.table, now)
		sv.forgetDeparted(before.table, v.table, now)
	}
}

// forgetDeparted forgets the stations behind a switch that has gone, or has left
// their label (RFC 6325 §4.8.3).
func (sv *services) forgetDeparted(before, table *trill.Table, now time.Time) {
	lost := map[ether.Nickname]ether.LabelSet{}
	for nickname, was := range before.Routes {
		if is := table.Routes[nickname]; is == nil || is.System != was.System {
			lost[nickname] = everyLabel
			sv.sw.proxy.SwitchGone(nickname)
		} else if left := was.Labels.Without(is.Labels); !left.IsEmpty() {
			lost[nickname] = left
		}
	}
	if len(lost) > 0 {
		sv.sw.macs.Forget(sv.sw.macs.Stamp(now), func(k mactable.Key, at ether.Place) bool {
			return lost[at.Switch].Contains(k.Label)
		})
	}
}

var everyLabel = ether.LabelRanges(
	ether.LabelRange{First: 1, Last: ether.MaxVLAN.Label()},
	ether.LabelRange{First: ether.FGL(0).Label(), Last: ether.MaxFGL.Label()},
)

func (sv *services) age(now time.Time) {
	if now.Before(sv.nextAgeing) {
		return
	}
	sv.nextAgeing = now.Add(ageingInterval)
	for _, k := range sv.sw.macs.Age(sv.sw.macs.Stamp(now)) {
		sv.sw.placed(k, mactable.Moved, now)
	}
}
