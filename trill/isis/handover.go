package isis

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/trill/internal/spf"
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

// noticeHandovers reports the other switches whose counter has grown, for any
// label, since the campus was last worked out.
func (in *Instance) noticeHandovers(before *campus) {
	stepped := make(map[spf.Index]bool)
	for _, h := range in.campus.holders {
		was := before.graph.Find(h.node)
		if was == spf.None || h.index == in.campus.self {
			continue
		}
		from, to := before.adverts[was].Interests, in.campus.adverts[h.index].Interests
		if slices.Equal(from, to) {
			continue
		}
		if _, known := stepped[h.index]; !known {
			stepped[h.index] = hasGrown(lostCounts(from), lostCounts(to))
		}
		if stepped[h.index] && !slices.Contains(in.out.HandedOver, h.Nickname) {
			in.out.HandedOver = append(in.out.HandedOver, h.Nickname)
		}
	}
}
