package vswitch

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// services is the loop for the control work that grows with the number of
// stations: ageing, the proxy's timers and the RBridge Channel.
type services struct {
	sw    *Switch
	inbox inbox
	bell  bell

	table         *trill.Table // The last that it acted on.
	nextAgeing    time.Time
	channelErrors *rate.Limiter
}

const (
	ageingInterval    = 2 * time.Second
	channelErrorsRate = 10 // A second.
)

func newServices(s *Switch) *services {
	return &services{
		sw: s, inbox: newInbox(), bell: newBell(), table: &trill.Table{},
		channelErrors: rate.NewLimiter(channelErrorsRate, channelErrorsRate),
	}
}

func (sv *services) run(done <-chan struct{}) {
	runLoop(done, sv.inbox, sv.bell, func(first *message) time.Time {
		now := time.Now()
		sv.follow(sv.sw.view.Load().table, now)
		sv.inbox.drain(first, func(m *message) { sv.receiveChannel(m, now) })
		sv.age(now)
		return earliest(sv.nextAgeing, sv.sw.proxy.Tick(now))
	})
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

// follow forgets the stations behind a switch that has gone, or has left their
// label (RFC 6325 §4.8.3).
func (sv *services) follow(table *trill.Table, now time.Time) {
	if table == sv.table {
		return
	}
	lost := map[ether.Nickname]ether.LabelSet{}
	for nickname, was := range sv.table.Routes {
		if is := table.Routes[nickname]; is == nil || is.System != was.System {
			lost[nickname] = everyLabel
			sv.sw.proxy.SwitchGone(nickname)
		} else if left := was.Labels.Without(is.Labels); !left.IsEmpty() {
			lost[nickname] = left
		}
	}
	sv.table = table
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

func (sv *services) reconfigure(_, _ *config.Config, _ loaded) {}

func (sv *services) stationChanged(mactable.Key, ether.Place) {}
