package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// handovers is the Appointed Forwarder Status Lost Counter of RFC 6325 §4.8.3,
// kept once for all labels.
type handovers struct {
	count uint32
	// Each step makes the whole campus learn stations again, so steps are few,
	// however often a link changes hands.
	throttle timer.Throttle
	step     *timer.Timer
}

func (in *Instance) initHandovers() {
	h := &in.handovers
	h.throttle = timer.Throttle{Burst: 3, Every: 10 * time.Second}
	h.step = in.timers.New(func(now time.Time) {
		h.throttle.Allow(now)
		h.count++
		in.origination.due = true
	})
}

// ForgetStations makes the campus forget the stations that it has learned from
// this switch's frames, as when a port stops being a forwarder. Calls beyond
// three in a row take effect together, once in 10 s.
func (in *Instance) ForgetStations(now time.Time) {
	in.tick(now)
	in.handOver(now)
}

// handOver tells the campus that a port has left its stations to another forwarder.
func (in *Instance) handOver(now time.Time) {
	in.handovers.step.SetBy(in.handovers.throttle.Next(now))
}

// noticeHandover reports another switch whose counter differs between two
// versions of an LSP.
func (in *Instance) noticeHandover(system trill.SystemID, before, after *advert) {
	if before == nil || after == nil || slices.Equal(before.Interests, after.Interests) {
		return
	}
	counts := make(map[ether.LabelRange]uint32, len(before.Interests))
	for _, i := range before.Interests {
		counts[i.Labels] = i.Lost
	}
	stepped := false
	for _, i := range after.Interests {
		count, known := counts[i.Labels]
		stepped = stepped || known && count != i.Lost
	}
	if !stepped || system == in.cfg.System {
		return
	}
	for _, h := range in.campus.holders {
		if h.node.System() == system && !slices.Contains(in.out.HandedOver, h.Nickname) {
			in.out.HandedOver = append(in.out.HandedOver, h.Nickname)
		}
	}
}
